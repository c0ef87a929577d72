"""Timing whole processes, and making inputs for them."""

import os
import pathlib
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

ROOT = pathlib.Path(__file__).resolve().parent.parent
DATA = ROOT / "examples/data"
NHMM = pathlib.Path(os.environ.get("NHMM", ROOT / "target/release/nhmm"))


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: str


def run(*words: object) -> Run:
    """GNU time reports the peak, because a child of this process would inherit its own."""
    with tempfile.NamedTemporaryFile("r") as peak:
        command = ["/usr/bin/time", "-f", "%M", "-o", peak.name, *map(str, words)]
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"NHMM": str(NHMM)})
        seconds = time.perf_counter() - started
        if done.returncode:
            sys.exit(f"{' '.join(command[5:])}: {done.stderr}")
        return Run(seconds, int(peak.read()) / 1024, done.stdout)


def fastest(repeats: int, *words: object) -> Run:
    return min((run(*words) for _ in range(repeats)), key=lambda done: done.seconds)


def in_turn(rounds: int, *jobs: Callable[[], Run]) -> list[Run]:
    """Each job's fastest run. They take turns, so that all meet the same spells of a busy host."""
    runs = [[job() for job in jobs] for _ in range(rounds)]
    return [min(own, key=lambda done: done.seconds) for own in zip(*runs, strict=True)]


def job(*words: object, threads: int = 1) -> Callable[[], Run]:
    return lambda: nhmm(*words, threads=threads)


def nhmm(*words: object, repeats: int = 1, threads: int = 1) -> Run:
    return fastest(repeats, NHMM, *words, "--threads", threads)


def fasta_lengths(path: pathlib.Path) -> list[int]:
    return [sum(map(len, record.splitlines()[1:])) for record in path.read_text().split(">")[1:]]


def random_letters(rng: random.Random, count: int, letters: str = "ACGT") -> str:
    return "".join(rng.choices(letters, k=count))


def mutated(rng: random.Random, text: str, rate: float) -> str:
    """Nine changes in ten are substitutions, and the rest short insertions and deletions."""

    def change(letter: str) -> str:
        kind = rng.random()
        if kind < 0.9:
            return rng.choice("ACGT".replace(letter, ""))
        return "" if kind < 0.95 else letter + random_letters(rng, rng.randint(1, 3))

    return "".join(change(letter) if rng.random() < rate else letter for letter in text)


def random_row(rng: random.Random, keys: list[str], favourite: str = "", spread: float = 1.0) -> str:
    weights = {key: rng.random() * spread + 1 - spread + 5 * len(keys) * (key == favourite) for key in keys}
    return "{ " + ", ".join(f'"{key}" = {weight / sum(weights.values())!r}' for key, weight in weights.items()) + " }"


def dense_model(states: int) -> str:
    """One tape of DNA, with a transition between every two states."""
    rng, names = random.Random(1), [f"s{index}" for index in range(states)]
    text = f'format = 1\ntapes = ["dna"]\nstart = {random_row(rng, names)}\n'
    for name in names:
        text += f'states.{name} = {{ reads = [1], emit = "{name}", next = {random_row(rng, names, name)} }}\n'
        text += f"emissions.{name} = {random_row(rng, list('ACGT'), spread=0.6)}\n"
    return text
