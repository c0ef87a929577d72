"""Models of one to four tapes."""

import json
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core, _toml
from .engine import DEFAULT, Engine


@dataclass(frozen=True)
class Record:
    """A sequence for each tape, with what is known of them. Without labels, the sequences alone will do."""

    tapes: Sequence[Any]
    #: For some tapes, by index: each position's label, or None where it is free.
    labels: Mapping[int, Iterable[str | None]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Path:
    """The states that read a record, silent ones included."""

    #: The record's index in its batch.
    record: int
    log_probability: float
    #: Indexes into `Model.states`.
    states: NDArray[np.int64]


class Posteriors(NamedTuple):
    """For each position of a tape, the probability of each state or label: `DataFrame(*posteriors)`."""

    probabilities: NDArray[np.float32]
    positions: range
    names: list[str]


@dataclass(frozen=True)
class Counts:
    """Expected counts, summed over records and named as in the model file."""

    log_likelihood: float
    transitions: dict[str, dict[str, float]]
    emissions: dict[str, dict[str, float]]
    durations: dict[str, dict[str, float]]
    statistics: dict[str, list[float]]


@dataclass(frozen=True)
class Training:
    """The best model of all starts."""

    model: "Model"
    #: Each iteration's `start`, `iteration` and `log_likelihood`.
    history: list[dict[str, float]]
    converged: bool


def _tape(sequence: Any) -> str | list[str] | NDArray[np.float64]:
    if isinstance(sequence, str | bytes):
        return sequence if isinstance(sequence, str) else sequence.decode()
    array = np.asarray(sequence)
    if array.ndim not in (1, 2):
        raise ValueError(f"a sequence is a text, a list or an array of rows, not one of the shape {array.shape}")
    if array.ndim == 1 and any(isinstance(word, str) for word in array[: None if array.dtype == object else 1]):
        return [word if isinstance(word, str) else "NA" for word in array.tolist()]
    return np.require(array if array.ndim == 2 else array[:, None], np.float64, ["A"])


def _stretches(tape: int, labels: Iterable[str | None]) -> Iterable[tuple[int, int, int, str]]:
    start = 0
    for label, run in groupby(labels):
        end = start + sum(1 for _ in run)
        if isinstance(label, str):
            yield tape, start, end, label
        start = end


class Model:
    """A hidden Markov model over one to four tapes. It never changes: training gives a new one.

    Its methods take a batch, which is any iterable of records. A record is a tuple with a sequence for each tape, or
    for one tape just that sequence, or a `Record`. A sequence is a text of letters, a list of words, or an array of
    integers or of rows of numbers, with NaN for a missing one. A `band` is a width around the diagonal, or "auto".
    """

    def __init__(self, description: Mapping[str, Any] | _core.Model) -> None:
        """Takes the keys of the model file as a dictionary, in which lists may be arrays."""
        if isinstance(description, Mapping):
            description = _core.Model(_toml.dumps({"format": 2, **description}))
        self._native = description
        self.tapes = self._native.tapes()
        self.states = [name for name, _ in self._native.states()]

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Model":
        return cls(_core.Model.open(path))

    @classmethod
    def from_toml(cls, text: str) -> "Model":
        return cls(_core.Model(text))

    @classmethod
    def from_data(
        cls,
        records: Iterable[Any],
        states: int,
        family: str = "auto",
        *,
        components: int = 2,
        starts: int = 8,
        seed: int = 0,
        engine: Engine = DEFAULT,
    ) -> "Model":
        """A first model for one tape of numbers, as `nhmm init` makes it."""
        arrays = [np.asarray(_tape(record), np.float64) for record in records]
        columns = arrays[0].shape[-1] if arrays else 1
        data = _core.Data.chunked(
            lambda: ((array, None) for array in arrays), [len(array) for array in arrays], columns, None
        )
        return cls(_core.Model.first(data, family, [states, components, starts], seed, engine))

    def to_toml(self) -> str:
        return self._native.to_toml()

    def to_dict(self) -> dict[str, Any]:
        return tomllib.loads(self.to_toml())

    def __reduce__(self) -> tuple[Callable[[str], "Model"], tuple[str]]:
        return self.from_toml, (self.to_toml(),)

    def __repr__(self) -> str:
        return f"<Model of {self.tapes} tape(s) and {len(self.states)} state(s)>"

    def __str__(self) -> str:
        return self._native.summary()

    def _data(self, records: Iterable[Any], band: int | str | None) -> _core.Data:
        def parts(record: Any) -> tuple[list[Any], list[tuple[int, int, int, str]]]:
            own = record if isinstance(record, Record) else Record([record] if self.tapes == 1 else record)
            if isinstance(own.tapes, str):
                raise ValueError(
                    f"a record has a sequence for each of the {self.tapes} tapes; a batch is a list of such"
                )
            labels = [stretch for tape, labels in own.labels.items() for stretch in _stretches(tape, labels)]
            return [_tape(sequence) for sequence in own.tapes], labels

        # The rows of a table could each pass for a record.
        is_table = getattr(records, "ndim", 0) in (1, 2) and np.asarray(records).dtype.kind in "biuf"
        if is_table or isinstance(records, str | bytes | Record):
            raise ValueError("this takes a batch: put a single record into a list")
        return _core.Data.held(self._native, [parts(record) for record in records], band)

    def score(
        self, records: Iterable[Any], *, band: int | str | None = None, engine: Engine = DEFAULT
    ) -> NDArray[np.float64]:
        """Each record's log likelihood, which is minus infinity if no path reads it."""
        return self._native.score(self._data(records, band), engine)

    def decode(
        self,
        records: Iterable[Any],
        *,
        best: int | None = None,
        samples: int | None = None,
        seed: int = 0,
        band: int | str | None = None,
        engine: Engine = DEFAULT,
    ) -> list[Path]:
        """Each record's most probable path, its `best` most probable ones, or `samples` from its posterior.

        A record of probability zero has none.
        """
        if best is not None and samples is not None:
            raise ValueError("give `best` or `samples`, not both")
        count, own_seed = (best, None) if samples is None else (samples, seed)
        found = self._native.paths(self._data(records, band), count, own_seed, engine)
        return [
            Path(record, log, states.astype(np.int64)) for record, paths in enumerate(found) for log, states in paths
        ]

    def posteriors(
        self,
        records: Iterable[Any],
        *,
        by: str = "state",
        tape: int = 0,
        band: int | str | None = None,
        engine: Engine = DEFAULT,
    ) -> list[Posteriors | None]:
        """Those of one tape of each record, `by` "state" or "label". A record of probability zero has None."""
        found = (
            tapes[tape] if tapes else None for tapes in self._native.posteriors(self._data(records, band), by, engine)
        )
        return [own and Posteriors(own[1], range(len(own[1])), own[0]) for own in found]

    def counts(self, records: Iterable[Any], *, band: int | str | None = None, engine: Engine = DEFAULT) -> Counts:
        stored = json.loads(self._native.counts(self._data(records, band), engine).to_json())
        return Counts(
            stored["log_likelihood"],
            *(stored.get(key, {}) for key in ("transitions", "emissions", "durations", "statistics")),
        )

    def train(
        self,
        records: Iterable[Any],
        *,
        method: str = "baum-welch",
        iterations: int | None = None,
        tolerance: float = 1e-3,
        pseudocount: float | None = None,
        restarts: int = 0,
        seed: int = 0,
        band: int | str | None = None,
        engine: Engine = DEFAULT,
    ) -> Training:
        """Trains with the options of `nhmm train`."""
        how = dict(
            method=method,
            iterations=iterations,
            tolerance=tolerance,
            pseudocount=pseudocount,
            restarts=restarts,
            seed=seed,
        )
        model, history, converged = self._native.train(self._data(records, band), how, engine)
        return Training(
            Model(model),
            [dict(zip(("start", "iteration", "log_likelihood"), step, strict=True)) for step in history],
            converged,
        )

    def sample(self, length: int | None = None, seed: int = 0) -> tuple[Any, NDArray[np.int64]]:
        """A record and its states. It ends at `end`, or once a tape has `length` positions. Words come as indexes."""
        tapes, states = self._native.sample(seed, length, DEFAULT)
        return tapes[0] if self.tapes == 1 else tuple(tapes), states
