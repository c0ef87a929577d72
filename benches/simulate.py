"""Pairs of genomes whose true alignment is known, and how much of it an alignment has."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
LETTERS = np.frombuffer(b"ACGT", np.uint8)
# A rearrangement for every so many letters, and the most that one moves.
EVENT_SPACING, LONGEST_EVENT = 25_000, 10_000


@dataclass
class Pair:
    first: Integers
    second: Integers
    # For each letter of the second, its ancestor in the first, or -1.
    origins: Integers


def rearranged(rng: np.random.Generator, first: Integers) -> Pair:
    """With inversions, duplications, deletions and foreign insertions, in equal numbers."""
    pieces = []
    for start in range(0, len(first), EVENT_SPACING):
        own = np.arange(start, min(start + EVENT_SPACING, len(first)))
        length = int(np.exp(rng.uniform(np.log(200), np.log(LONGEST_EVENT))))
        kept, changed = own[:-length], own[-length:]
        copied = int(rng.integers(len(first) - length)) + np.arange(length)
        # An inverted letter is -2 less its position, and a foreign one is -1.
        kinds = [[-2 - changed[::-1]], [changed, copied], [], [changed, np.full(length, -1)]]
        pieces += [kept, *kinds[int(rng.integers(len(kinds)))]]
    marks = np.concatenate(pieces)
    origins = np.where(marks < -1, -2 - marks, marks)
    second = np.where(marks < -1, 3 - first[origins], first[origins])
    return Pair(first, np.where(marks == -1, rng.integers(4, size=len(marks)), second), origins)


def simulated(seed: int, length: int, divergence: float) -> Pair:
    """So many of the letters are substituted, half by transitions, and a tenth as many begin a gap."""
    rng = np.random.default_rng(seed)
    pair = rearranged(rng, rng.integers(4, size=length))
    count = len(pair.second)
    second = pair.second ^ np.where(rng.random(count) < divergence, rng.choice([1, 2, 2, 3], count), 0)
    gaps = np.where(rng.random(count) < divergence / 10, np.minimum(rng.zipf(1.9, count), 60), 0)
    inserted = np.where(rng.random(count) < 0.5, gaps, 0)
    is_kept = np.maximum.accumulate(np.arange(count) + gaps - inserted) <= np.arange(count)
    sources = np.repeat(np.arange(count), is_kept * (1 + inserted))
    is_new = np.diff(sources, prepend=-1) == 0
    second = np.where(is_new, rng.integers(4, size=len(sources)), second[sources])
    return Pair(pair.first, second, np.where(is_new, -1, pair.origins[sources]))


def write_fasta(path: Path, name: str, symbols: Integers) -> Path:
    path.write_bytes(f">{name}\n".encode() + LETTERS[symbols].tobytes() + b"\n")
    return path


def is_right(pair: Pair, rows: list[str], starts: list[int], step: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which columns are pairs, and which of those are true. The second row moves by `step` from its start."""
    first, second = (np.frombuffer(row.encode(), np.uint8) != ord("-") for row in rows)
    xs, ys = starts[0] + np.cumsum(first) - 1, starts[1] + step * (np.cumsum(second) - 1)
    return first & second, pair.origins[ys[first & second]] == xs[first & second]


def right_in_maf(pair: Pair, maf: str) -> tuple[int, int]:
    """The right pairs, and all."""
    lines = [line.split() for line in maf.splitlines() if line.startswith("s ")]
    right = pairs = 0
    for one, other in zip(lines[::2], lines[1::2], strict=True):
        start, step = (int(other[2]), 1) if other[4] == "+" else (int(other[5]) - 1 - int(other[2]), -1)
        found = is_right(pair, [one[6], other[6]], [int(one[2]), start], step)[1]
        right, pairs = right + int(found.sum()), pairs + len(found)
    return right, pairs


def rated_pairs(pair: Pair, stockholm: str) -> Iterator[tuple[NDArray[np.float64], NDArray[np.bool_]]]:
    """For each block, the confidence of its pairs and whether they are right. `*` counts as 0.975."""
    for block in stockholm.split("//\n")[:-1]:
        rows = re.findall(r"^\w+/(\d+)-(\d+) +(\S+)", block, re.M)
        start, step = (int(rows[1][1]) - 1, -1) if "strand=-" in block else (int(rows[1][0]) - 1, 1)
        columns, right = is_right(pair, [rows[0][2], rows[1][2]], [int(rows[0][0]) - 1, start], step)
        codes = np.frombuffer(block.split("PP_cons")[1].strip().encode(), np.uint8)[columns]
        yield np.where(codes == ord("*"), 0.975, (codes - ord("0")) / 10), right


def calibration(pair: Pair, stockholm: str) -> dict[float, tuple[int, float]]:
    """For each tenth of confidence, its pairs and the share of them that are right."""
    confidence, right = (np.concatenate(parts) for parts in zip(*rated_pairs(pair, stockholm), strict=True))
    bins = {float(value): right[confidence == value] for value in np.unique(confidence)}
    return {value: (len(own), float(own.mean())) for value, own in bins.items()}
