"""Copies of annotated loci, as a close relative would have them."""

import random
from collections.abc import Iterable

from Bio.Seq import Seq

TRANSITIONS = {"A": "G", "G": "A", "C": "T", "T": "C"}


def diverged(text: str, exons: Iterable[tuple[int, int]], rate: float, seed: str) -> str:
    """Substitutes letters at this rate, except where that would change the protein, or the GT or AG of an intron.

    `exons` are those of one gene on the forward strand, counted from zero.
    """
    ordered, chance, letters = sorted(exons), random.Random(seed), list(text.upper())
    coding = [at for start, end in ordered for at in range(start, end)]
    codon_of = {at: coding[index - index % 3 :][:3] for index, at in enumerate(coding)}
    fixed = {
        at
        for (_, end), (start, _) in zip(ordered, ordered[1:], strict=False)
        for at in (end, end + 1, start - 2, start - 1)
    }

    def amino_acid(at: int) -> str:
        return str(Seq("".join(letters[place] for place in codon_of.get(at, []))).translate())

    for at, old in enumerate(letters):
        if old in TRANSITIONS and at not in fixed and chance.random() < rate:
            before = amino_acid(at)
            letters[at] = chance.choice([*"ACGT".replace(old, ""), TRANSITIONS[old]])
            if amino_acid(at) != before:
                letters[at] = old
    return "".join(letters)
