"""Profile HMMs. A `mode` is "global", "semi-local", "glocal" or "local"."""

import os
import pathlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass

from . import _core
from .engine import DEFAULT, Engine
from .sequences import Sequences, named


@dataclass(frozen=True)
class Hit:
    """A sequence's score, and the zero-based, half-open ranges of its best path's matches if it has any."""

    profile: str
    sequence: str
    bits: float
    start: int | None
    end: int | None
    node_start: int | None
    node_end: int | None


class Profile:
    """A profile from `read`, `train` or `build`."""

    def __init__(self, native: _core.Profile) -> None:
        self._native = native
        self.name = native.name()
        self.consensus = native.consensus()

    def __repr__(self) -> str:
        return f"<Profile {self.name} of {len(self.consensus)} nodes>"

    def __reduce__(self) -> tuple[Callable[[str], "Profile"], tuple[str]]:
        return from_hmmer, (self.to_hmmer(),)

    def to_hmmer(self) -> str:
        """The text of its HMMER file."""
        return self._native.to_hmmer()

    def score(self, sequences: Sequences, mode: str = "local", *, engine: Engine = DEFAULT) -> list[Hit]:
        """A hit for every sequence, however low it scores."""
        own = named(sequences)
        found = zip(own, self._native.score(own, mode, engine), strict=True)
        return [
            Hit(self.name, name, bits, *(ranges[0] + ranges[1] if ranges else [None] * 4))
            for (name, _), (bits, ranges) in found
        ]

    def align(self, sequences: Sequences, mode: str = "glocal", *, engine: Engine = DEFAULT) -> list[tuple[str, str]]:
        """Each sequence's name and its row of a multiple alignment, with insertions in lower case as in A2M."""
        own = named(sequences)
        return [(name, row) for (name, _), row in zip(own, self._native.align(own, mode, engine), strict=True)]


def read(path: str | os.PathLike[str]) -> list[Profile]:
    """The profiles of a HMMER file."""
    return [Profile(native) for native in _core.Profile.read(path, DEFAULT)]


def from_hmmer(text: str) -> Profile:
    """The first profile in the text of one."""
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "profile.hmm")
        path.write_text(text, encoding="utf-8")
        return read(path)[0]


def train(sequences: Sequences, name: str = "profile", *, seed: int = 0, engine: Engine = DEFAULT) -> Profile:
    """Learns a profile from unaligned sequences."""
    return Profile(_core.Profile.train(name, named(sequences), seed, engine))


def build(rows: Sequences, name: str = "profile") -> Profile:
    """Makes a profile from the rows of an alignment, given as texts."""
    if isinstance(rows, os.PathLike):
        raise TypeError("give the rows themselves: a file is read without its gaps")
    return Profile(_core.Profile.build(name, named(rows), DEFAULT))
