"""When training stops."""

import math
import sys
from collections import deque


class ConvergenceMonitor:
    """Keeps each iteration's log likelihood. A subclass may redefine `converged`, and be set as `monitor_`."""

    def __init__(self, tol: float, n_iter: int, verbose: bool) -> None:
        self.tol, self.n_iter, self.verbose = tol, n_iter, verbose
        self.history: deque[float] = deque()
        self.iter = 0

    def __repr__(self) -> str:
        fields = {**vars(self), "history": list(self.history)}
        return f"{type(self).__name__}({', '.join(f'{name}={value}' for name, value in sorted(fields.items()))})"

    def _reset(self) -> None:
        self.history.clear()
        self.iter = 0

    def report(self, log_prob: float) -> None:
        """Notes an iteration, and if `verbose` prints its number, its log likelihood and its gain."""
        gain = log_prob - self.history[-1] if self.history else math.nan
        self.history.append(log_prob)
        self.iter += 1
        if self.verbose:
            print(f"{self.iter:10} {log_prob:16.8f} {gain:+16.8f}", file=sys.stderr)

    @property
    def converged(self) -> bool:
        """Whether the last iteration gained less than `tol`, or was the last that `n_iter` allows."""
        return self.iter == self.n_iter or (len(self.history) > 1 and self.history[-1] - self.history[-2] < self.tol)
