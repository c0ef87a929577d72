"""Aligning pairs of DNA or protein."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from . import _core
from .engine import DEFAULT, Engine
from .model import Model
from .sequences import Sequences, named


@dataclass(frozen=True)
class Alignment:
    """The aligned parts of two sequences. Their ranges are zero-based and half-open, on the strands as given."""

    first: str
    first_start: int
    first_end: int
    second: str
    second_start: int
    second_end: int
    #: Whether the second row is the reverse complement.
    is_reverse: bool
    log_odds: float
    #: The columns of two equal letters.
    identical: int
    first_row: str
    second_row: str
    #: The posterior probability of each column.
    confidence: NDArray[np.float32] = field(repr=False, compare=False)


def align(
    first: Sequences, second: Sequences, mode: str = "global", *, model: Model | None = None, engine: Engine = DEFAULT
) -> list[Alignment]:
    """Aligns each sequence of `first` with that of `second`, or a single one with all the others.

    `mode` is "global", "semi-global", "overlap" or "local". Without a `model`, a built-in one is chosen for each pair.
    """
    return [
        Alignment(**fields)
        for fields in _core.align(named(first), named(second), mode, model._native if model else None, engine)
    ]
