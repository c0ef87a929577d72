"""How jobs are run."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Engine:
    """The program's engine options. Results depend on `precision`, but not on `threads`."""

    #: A budget in bytes, or such as "64M". The default is three quarters of the machine's.
    memory: int | str | None = None
    #: The default is all cores.
    threads: int | None = None
    #: "auto", "full", "checkpoint:K", "checkpoint:log", and for counts also "linear:C" or "linear:all".
    strategy: str = "auto"
    #: "single" or "double".
    precision: str = "single"

    def __post_init__(self) -> None:
        if self.memory_bytes == 0 or (self.threads is not None and self.threads < 1):
            raise ValueError("the memory and the threads must be above zero")

    @property
    def memory_bytes(self) -> int | None:
        if self.memory is None:
            return None
        size = re.fullmatch(r"(\d+\.?\d*(?:E\+?\d+)?)\s*([KMGT]?)I?B?", str(self.memory).strip().upper())
        if not size:
            raise ValueError(f"memory is a number of bytes or a size such as '64M', not {self.memory!r}")
        return int(float(size[1]) * (1 << 10 * ["", "K", "M", "G", "T"].index(size[2])))


DEFAULT = Engine()
