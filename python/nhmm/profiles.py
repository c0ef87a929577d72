"""Profile HMMs. A `mode` is "global", "semi-local", "glocal", "local" or "multi-hit"."""

import os
import pathlib
import tempfile
from collections.abc import Callable, Iterable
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


@dataclass(frozen=True)
class Domain:
    """One copy of a domain. Ranges are zero-based and half-open, and letters count along the given strand."""

    bits: float
    bias: float
    e_value: float
    letters: range
    nodes: range
    envelope: range
    strand: str
    row: str


@dataclass(frozen=True)
class SearchHit:
    """A sequence that has reached the threshold of a search."""

    profile: str
    sequence: str
    bits: float
    bias: float
    e_value: float
    domains: list[Domain]


class Profile:
    """A profile from `read`, `train` or `build`."""

    def __init__(self, native: _core.Profile) -> None:
        self._native = native
        self.name = native.name()
        self.accession = native.accession()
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


def search(
    profiles: Profile | Iterable[Profile],
    sequences: Sequences,
    *,
    e_value: float | None = None,
    bits: float | None = None,
    cutoff: str | None = None,
    engine: Engine = DEFAULT,
) -> list[SearchHit]:
    """Each profile's hits, the best first, as `nhmm profile search` finds them. A path is streamed.

    The threshold is an E-value, by default 10, or a score, or each profile's `cutoff`: "ga", "tc" or "nc".
    """
    if sum(limit is not None for limit in (e_value, bits, cutoff)) > 1:
        raise ValueError("give only one of e_value, bits and cutoff")
    given = (10.0 if e_value is None else e_value, False) if bits is None else (bits, True)
    own = [profiles] if isinstance(profiles, Profile) else list(profiles)
    targets = sequences if isinstance(sequences, os.PathLike) else named(sequences)
    reports = _core.Profile.search([one._native for one in own], targets, given if cutoff is None else cutoff, engine)
    return [
        SearchHit(profile.name, name, total, bias, chance, [_domain(*domain) for domain in domains])
        for profile, hits in zip(own, reports, strict=True)
        for name, (total, bias, chance), domains in hits
    ]


def _domain(scores: list[float], ranges: list[list[int]], is_reverse: bool, row: str) -> Domain:
    (bits, bias, e_value), (letters, nodes, envelope) = scores, (range(*ends) for ends in ranges)
    return Domain(bits, bias, e_value, letters, nodes, envelope, "-" if is_reverse else "+", row)
