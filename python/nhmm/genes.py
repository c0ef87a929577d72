"""Finding the genes of two related genomes."""

import os
from dataclasses import dataclass

from . import _core
from .engine import DEFAULT, Engine
from .model import Model
from .sequences import Sequences, named


@dataclass(frozen=True)
class Gene:
    """A coding sequence with its stop codon. Ranges are zero-based and half-open."""

    #: 0 in the first genome, and 1 in the second.
    side: int
    sequence: str
    start: int
    end: int
    is_reverse: bool
    #: Each one's start, end and posterior probability.
    exons: list[tuple[int, int, float | None]]
    #: Whether its sequence cuts it off.
    is_partial: bool
    protein: str
    #: The index of its ortholog among the genes.
    partner: int | None


def predict(
    first: Sequences, second: Sequences, *, paired: bool = False, model: Model | None = None, engine: Engine = DEFAULT
) -> list[Gene]:
    """The genes of two assemblies, or if they are `paired`, of each sequence of `first` with that of `second`.

    Without a `model` from `train`, the one for mammals is used.
    """
    return [
        Gene(**fields)
        for fields in _core.predict_genes(
            [named(first), named(second)], not paired, model._native if model else None, engine
        )
    ]


def train(
    first: Sequences,
    second: Sequences,
    annotation: str | os.PathLike[str] | None = None,
    second_annotation: str | os.PathLike[str] | None = None,
    *,
    genetic_code: int = 1,
    iterations: int | None = None,
    engine: Engine = DEFAULT,
) -> Model:
    """A gene model for two assemblies, from their GFF3 or GTF files in 3 iterations, or from none in 5."""
    steps = iterations if iterations is not None else 3 if annotation or second_annotation else 5
    return Model(
        _core.train_genes([named(first), named(second)], [annotation, second_annotation], genetic_code, steps, engine)
    )
