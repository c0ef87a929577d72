"""The untrained pair models that `train.sh` starts from: `pair_models.py NAME` prints one."""

import itertools
import json
import sys
from dataclasses import dataclass

import numpy as np
from Bio.Align import substitution_matrices
from numpy.typing import NDArray

Array = NDArray[np.float64]
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
HYDROPHOBIC = "ACFILMVWY"


@dataclass
class Design:
    alphabet: str
    letters: str
    # For each class of aligned columns, the probability of each pair of letters.
    matches: list[Array]
    # For each class of gaps, the probabilities of opening and of extending one.
    gaps: list[tuple[float, float]]
    overhang_extension: float
    # How many observations the starting tables are worth.
    prior: float = 0.0


def normalized(weights: Array) -> Array:
    result: Array = weights / weights.sum()
    return result


def dna_pairs(identity: float) -> Array:
    """Transitions are four times as likely as each transversion."""
    change = np.array([[0, 1, 4, 1], [1, 0, 1, 4], [4, 1, 0, 1], [1, 4, 1, 0]]) / 6
    return normalized(identity * np.eye(4) + (1 - identity) * change)


def protein_pairs(sharpness: float, hydrophobic: float) -> Array:
    """The odds of Gonnet, Cohen and Benner (1992) to a power, with a bias for or against buried residues."""
    scores = substitution_matrices.load("GONNET1992")
    odds = np.array([[10 ** (scores[a][b] / 10) for b in AMINO_ACIDS] for a in AMINO_ACIDS])
    # The background is what makes each letter's odds average one; rounding needs a gentle solver.
    background = np.full(20, 0.05)
    for _ in range(300):
        background = normalized(background / (odds @ background))
    background = background * [hydrophobic if letter in HYDROPHOBIC else 1 for letter in AMINO_ACIDS]
    return normalized(np.outer(background, background) * odds**sharpness)


def design(name: str) -> Design:
    if name == "protein":
        classes = [protein_pairs(1.5, 1.0), protein_pairs(1.0, 2.0), protein_pairs(0.7, 0.4)]
        return Design("protein", AMINO_ACIDS, classes, [(0.015, 0.4), (0.006, 0.88)], 0.85, prior=3000)
    if name == "dna-close":
        return Design("dna", "ACGT", [dna_pairs(0.9)], [(0.005, 0.4), (0.001, 0.9), (0.0001, 0.997)], 0.998)
    return Design("dna", "ACGT", [dna_pairs(0.7)], [(0.015, 0.5), (0.004, 0.9), (0.0005, 0.997)], 0.995)


def row(weights: dict[str, float]) -> str:
    total = sum(weights.values())
    return "{ " + ", ".join(f"{state} = {weight / total!r}" for state, weight in weights.items()) + " }"


def state(name: str, reads: list[int], table: str, onward: dict[str, float]) -> str:
    label = 'label = "overhang"\n' if table == "overhang" else ""
    return f'\n[states.{name}]\nreads = {reads}\nemit = "{table}"\n{label}next = {row(onward)}\n'


def model(plan: Design) -> str:
    matches = [f"match{number + 1}" for number in range(len(plan.matches))]
    gaps = {f"gap{number + 1}": rates for number, rates in enumerate(plan.gaps)}
    sides = {"a": [1, 0], "b": [0, 1]}

    def into_matches(weight: float) -> dict[str, float]:
        return {match: weight / len(matches) for match in matches}

    stop = 0.002 * (1 - plan.overhang_extension) / 0.15
    text = f'format = 1\ntapes = ["{plan.alphabet}", "{plan.alphabet}"]\n'
    text += f"start = {row(into_matches(0.5) | {f'before_{side}': 0.25 for side in sides})}\n"
    openings = {f"{gap}_{side}": rates[0] for gap, rates in gaps.items() for side in sides}
    endings = {f"after_{side}": stop for side in sides} | {"end": stop}
    for match in matches:
        staying = into_matches(0.6)
        staying[match] += 0.4
        text += state(match, [1, 1], match, staying | openings | endings)
    for side, reads in sides.items():
        for gap, (_, extension) in gaps.items():
            text += state(f"{gap}_{side}", reads, "gap", {f"{gap}_{side}": extension} | into_matches(1 - extension))
        going_on, leaving = plan.overhang_extension, 1 - plan.overhang_extension
        text += state(f"before_{side}", reads, "overhang", {f"before_{side}": going_on} | into_matches(leaving))
        text += state(f"after_{side}", reads, "overhang", {f"after_{side}": going_on, "end": leaving})

    background = normalized(np.sum(plan.matches, axis=(0, 1)))
    tables = dict(zip(matches, plan.matches, strict=True)) | {"gap": background, "overhang": background}
    for name, table in tables.items():
        table = (table + table.T) / 2
        text += f"\n[emissions.{name}]\nvalues = {table.flatten().tolist()}\n"

    opened = itertools.chain(itertools.product(matches, [*gaps, "after"]), [("start", "before")])
    tied = [[f"{source} -> {target}_{side}" for side in sides] for source, target in opened]
    tied += [[f"{name}_{side} -> *" for side in sides] for name in [*gaps, "before", "after"]]
    text += "\n[training]\n"
    if plan.alphabet == "dna":
        # A few long pairs say nothing about ends, and their composition is not that of all DNA.
        fixed = ["start -> *", "before_a -> *", "after_a -> *", "gap[*]", "overhang[*]"]
        text += f"fixed = {json.dumps(fixed + [f'match1 -> {target}' for target in endings])}\n"
        tied += [[f"match1[{word}]" for word in words.split()] for words in ("A/A C/C", "A/C A/T C/G")]
    else:
        tied.append(["gap[*]", "overhang[*]"])
    text += f"tied = {json.dumps(tied)}\n"
    symmetries = ["swap", "reverse-complement"] if plan.alphabet == "dna" else ["swap"]
    text += "".join(f"symmetric.{match} = {json.dumps(symmetries)}\n" for match in matches)
    for match, table in zip(matches, plan.matches, strict=True):
        for (a, b), probability in np.ndenumerate(table if plan.prior else np.empty((0, 0))):
            word = f"{plan.letters[a]}/{plan.letters[b]}"
            text += f'priors."{match}[{word}]" = {plan.prior * probability:.3g}\n'
    return text


if __name__ == "__main__":
    print(model(design(sys.argv[1])), end="")
