"""What all estimators share. Each iteration describes the model to the engine, which counts and updates."""

import inspect
import math
import numbers
import os
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..engine import Engine
from ..model import Model
from .monitor import ConvergenceMonitor
from .samples import Array, Samples, Source

Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
#: The keys of a model file, or of a part of one.
Description: TypeAlias = dict[str, Any]


class NotFittedError(ValueError, AttributeError):
    """A parameter is needed that has been neither fitted nor set."""


def draw_seed(random_state: Seed) -> int:
    """One for the engine. A generator moves on, and None stands for NumPy's global one."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    if isinstance(random_state, np.random.RandomState) or random_state is None:
        return int((random_state or np.random).randint(2**63, dtype=np.int64))
    if not isinstance(random_state, numbers.Integral) or random_state < 0:
        raise ValueError(f"random_state is an integer from zero up, a NumPy generator or None, not {random_state!r}")
    return int(random_state)


class BaseHMM(ABC):
    """An estimator with hmmlearn's interface.

    Beyond that, `memory` is the engine's budget in bytes or such as "64M", and `n_jobs` the threads that share the
    sequences. `X` may be a memory map, or an iterable of matrices that stands for their concatenation, and NaN in it
    is a missing value. `labels` gives each sample's state, or -1 where that is not known.
    """

    #: For each letter that `params` may hold, its attribute. Those after the first two describe the emissions.
    _attributes: ClassVar[dict[str, str]]

    n_components: int
    startprob_prior: ArrayLike
    transmat_prior: ArrayLike
    algorithm: str
    random_state: Seed
    n_iter: int
    tol: float
    verbose: bool
    params: str
    init_params: str
    implementation: str
    memory: int | str | None
    n_jobs: int | None

    startprob_: Array
    transmat_: Array

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Keeps a constructor's arguments as they are, as scikit-learn's `clone` expects."""
        for name, value in arguments.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)
        self.monitor_ = ConvergenceMonitor(self.tol, self.n_iter, self.verbose)

    @abstractmethod
    def _emissions(self, is_training: bool) -> tuple[list[Description], Description]:
        """Each state's entry under `emissions`, and the `training` table for those."""

    @abstractmethod
    def _first_emissions(self, source: Source, seed: int) -> list[Array]:
        """A first value for each of their attributes."""

    @abstractmethod
    def _free_emissions(self) -> int:
        """The number of their parameters that are free."""

    def _emissions_of(self, arrays: list[Array], source: Source) -> list[Array]:
        """The attributes, given the engine's arrays."""
        return arrays

    def _symbols(self) -> int | None:
        """None for a tape of numbers."""
        return None

    @property
    def _columns(self) -> int:
        centres = next(self._attributes[letter] for letter in "ml" if letter in self._attributes)
        return int((np.shape(self._given(centres)) or [0])[-1])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in sorted(inspect.signature(type(self)).parameters)}

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            if name not in self.get_params():
                raise ValueError(f"Invalid parameter {name!r} for estimator {type(self).__name__}")
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False), input_tags=InputTags(allow_nan=True))

    def _given(self, name: str) -> Any:
        if not hasattr(self, name):
            raise NotFittedError(
                f"This {type(self).__name__} instance is not fitted yet: call `fit`, or set `{name.lstrip('_')}`"
            )
        return getattr(self, name)

    def _array(self, name: str, *shape: int) -> Array:
        """An attribute with an entry of this shape for each state."""
        array, full = np.asarray(self._given(name), np.float64), (self.n_components, *shape)
        if array.shape != full:
            raise ValueError(f"{name} must have the shape {full}, not {array.shape}")
        return array

    def _probabilities(self, name: str, *shape: int) -> Array:
        array = self._array(name, *shape)
        sums = array.sum(axis=-1, keepdims=True)
        if not (np.all(array >= 0) and np.all(np.abs(sums - 1) <= 2e-5)):
            raise ValueError(
                f"{name}{' rows' * (array.ndim > 1)} must sum to 1 (got {sums.ravel()}), and not be negative"
            )
        normalised: Array = array / sums
        return normalised

    def _prior(self, name: str, *shape: int, least: float = -math.inf) -> Array:
        """An argument, with an entry of this shape for each state."""
        try:
            prior = np.broadcast_to(np.asarray(getattr(self, name), np.float64), (self.n_components, *shape))
        except ValueError:
            raise ValueError(f"{name} does not broadcast to the shape {(self.n_components, *shape)}") from None
        if not np.all(prior >= least):
            raise ValueError(f"{name} below {least:g} is not supported")
        return prior

    @property
    def _names(self) -> list[str]:
        if not isinstance(self.n_components, numbers.Integral) or self.n_components < 1:
            raise ValueError(f"n_components is a whole number from 1 up, not {self.n_components!r}")
        return [f"s{state}" for state in range(self.n_components)]

    def _fixed(self, letter: str, key: str) -> list[str]:
        return [f"{name}[{key}]" for name in self._names if letter not in self.params]

    def _description(self, is_training: bool = False) -> Description:
        names, symbols = self._names, self._symbols()
        rows = np.vstack([self._probabilities("startprob_"), self._probabilities("transmat_", len(names))]).tolist()
        start, *onward = (dict(zip(names, row, strict=True)) for row in rows)
        emissions, training = self._emissions(is_training)
        if is_training:
            priors = (
                np.vstack([self._prior("startprob_prior", least=1), self._prior("transmat_prior", len(names), least=1)])
                - 1
            )
            sources = ["start", *names]
            training.setdefault("priors", {}).update(
                {f"{sources[row]} -> {names[to]}": priors[row, to] for row, to in np.argwhere(priors)}
            )
            training["fixed"] += [f"{name} -> *" for name in sources if "st"[name != "start"] not in self.params]
        return {
            "tapes": [{"numbers": self._columns} if symbols is None else {"integers": symbols}],
            "start": start,
            "states": {
                name: {"reads": [1], "emit": name, "label": name, "next": row}
                for name, row in zip(names, onward, strict=True)
            },
            "emissions": dict(zip(names, emissions, strict=True)),
            "training": training if is_training else None,
        }

    def to_model(self) -> Model:
        """Its parameters as a general model, whose file the `nhmm` program reads."""
        return Model(self._description())

    @property
    def _engine(self) -> Engine:
        if self.implementation not in ("log", "scaling"):
            raise ValueError(
                f'implementation is "log" or "scaling", which are the same here, not {self.implementation!r}'
            )
        jobs = 1 if self.n_jobs is None else self.n_jobs
        return Engine(self.memory, jobs if jobs >= 0 else max((os.cpu_count() or 1) + 1 + jobs, 1), precision="double")

    def _data(self, source: Source) -> _core.Data:
        if source.columns != self._columns:
            raise ValueError(f"Unexpected number of dimensions, got {source.columns} but expected {self._columns}")
        return source.data(self._symbols())

    def _bound(self, X: Samples, lengths: ArrayLike | None, labels: ArrayLike | None) -> tuple[_core.Model, _core.Data]:
        return self.to_model()._native, self._data(Source(X, lengths, labels, self.n_components))

    def _first_model(self, source: Source, family: str, seed: int, components: int = 1) -> list[Array]:
        return _core.Model.first(
            source.data(), family, [self.n_components, components, 1], seed, self._engine
        ).arrays()[2:]

    def _start(self, source: Source) -> None:
        wanted = [
            name for letter, name in self._attributes.items() if letter in self.init_params or not hasattr(self, name)
        ]
        states, seed = len(self._names), draw_seed(self.random_state) if wanted else 0
        # States tend to last. The random half lets runs from several seeds find several peaks.
        drawn = np.random.default_rng(seed).dirichlet(np.ones(states), states)
        first = [np.full(states, 1 / states), (np.eye(states) + drawn) / 2]
        if set(wanted) - {"startprob_", "transmat_"}:
            first += self._first_emissions(source, seed)
        for name, value in zip(self._attributes.values(), first, strict=False):
            if name in wanted:
                setattr(self, name, value)

    def fit(self, X: Samples, lengths: ArrayLike | None = None, *, labels: ArrayLike | None = None) -> Self:
        """Starts the parameters that `init_params` names or that are not set, and trains those in `params`."""
        source = Source(X, lengths, labels, self.n_components)
        self._start(source)
        data, engine = self._data(source), self._engine
        self.n_features: int | None = self._symbols() or source.columns
        if type(self.monitor_) is ConvergenceMonitor:
            self.monitor_ = ConvergenceMonitor(self.tol, self.n_iter, self.verbose)
        self.monitor_._reset()
        for _ in range(self.n_iter):
            counts = Model(self._description(is_training=True))._native.counts(data, engine)
            start, transitions, *emissions = counts.update(0).arrays()
            for (letter, name), value in zip(
                self._attributes.items(), [start, transitions, *self._emissions_of(emissions, source)], strict=True
            ):
                if letter in self.params:
                    setattr(self, name, value)
            self.monitor_.report(counts.log_likelihood())
            if self.monitor_.converged:
                break
        return self

    def score(self, X: Samples, lengths: ArrayLike | None = None, *, labels: ArrayLike | None = None) -> float:
        """The log likelihood."""
        model, data = self._bound(X, lengths, labels)
        return float(model.score(data, self._engine).sum())

    def _posteriors(self, model: _core.Model, data: _core.Data) -> Array:
        found = model.posteriors(data, "state", self._engine)
        if not all(found):
            raise ValueError(f"sequence {found.index([])} has probability zero, so it has no posteriors")
        posteriors: Array = np.concatenate([tapes[0][1] for tapes in found], dtype=np.float64)
        posteriors /= np.einsum("ij->i", posteriors)[:, None]
        return posteriors

    def predict_proba(self, X: Samples, lengths: ArrayLike | None = None, *, labels: ArrayLike | None = None) -> Array:
        """Each sample's posterior probability of each state."""
        return self._posteriors(*self._bound(X, lengths, labels))

    def score_samples(
        self, X: Samples, lengths: ArrayLike | None = None, *, labels: ArrayLike | None = None
    ) -> tuple[float, Array]:
        """The log likelihood and the posteriors."""
        model, data = self._bound(X, lengths, labels)
        return float(model.score(data, self._engine).sum()), self._posteriors(model, data)

    def decode(
        self,
        X: Samples,
        lengths: ArrayLike | None = None,
        algorithm: str | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> tuple[float, NDArray[np.int64]]:
        """With "viterbi", the best path's log probability and its states.

        With "map", each sample's most probable state, and before those the sum of their posteriors.
        """
        algorithm = algorithm or self.algorithm
        if algorithm not in ("viterbi", "map"):
            raise ValueError(f"Unknown decoder {algorithm!r}")
        model, data = self._bound(X, lengths, labels)
        if algorithm == "map":
            posteriors = self._posteriors(model, data)
            return float(posteriors.max(axis=1).sum()), posteriors.argmax(axis=1)
        found = model.paths(data, None, None, self._engine)
        if not all(found):
            raise ValueError(f"sequence {found.index([])} has probability zero, so it has no path")
        return sum(paths[0][0] for paths in found), np.concatenate([paths[0][1] for paths in found], dtype=np.int64)

    def predict(
        self, X: Samples, lengths: ArrayLike | None = None, *, labels: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        """The states that `decode` finds."""
        return self.decode(X, lengths, labels=labels)[1]

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, currstate: int | None = None
    ) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """Draws samples and their states. The first state is `currstate`, if that is given."""
        description = self._description()
        if currstate is not None:
            if not 0 <= currstate < self.n_components:
                raise ValueError(f"currstate is a state from 0 to {self.n_components - 1}, not {currstate}")
            description["start"] = {self._names[currstate]: 1}
        samples, states = Model(description).sample(
            n_samples, draw_seed(self.random_state if random_state is None else random_state)
        )
        return samples.reshape(n_samples, self._columns), states

    def _free_parameters(self) -> int:
        return self.n_components**2 - 1 + self._free_emissions()

    def aic(self, X: Samples, lengths: ArrayLike | None = None) -> float:
        """Akaike's information criterion. Lower is better."""
        return 2 * self._free_parameters() - 2 * self.score(X, lengths)

    def bic(self, X: Samples, lengths: ArrayLike | None = None) -> float:
        """The Bayesian information criterion. Lower is better."""
        source = Source(X, lengths, None, self.n_components)
        score = float(self.to_model()._native.score(self._data(source), self._engine).sum())
        return self._free_parameters() * math.log(source.rows) - 2 * score

    def get_stationary_distribution(self) -> Array:
        """The share of its time that a long path spends in each state."""
        values, vectors = np.linalg.eig(self._probabilities("transmat_", self.n_components).T)
        leading = vectors[:, values.real.argmax()].real
        shares: Array = leading / leading.sum()
        return shares
