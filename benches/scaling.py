"""Time against memory, as the tables of docs/benchmarks.md: `scaling.py [PART...]`."""

import itertools
import json
import pathlib
import random
import sys
import tempfile

from measure import DATA, NHMM, Run, dense_model, mutated, nhmm, random_letters, run

Path = pathlib.Path
STRATEGIES = ["auto", "full", "checkpoint:2", "checkpoint:3", "checkpoint:log", "linear:1", "linear:8", "linear:all"]
# A run that the planner expects to take longer, or more memory, is left out.
PATIENCE_SECONDS, MOST_MEGABYTES = 8.0, 4000


def write(path: Path, text: str) -> Path:
    path.write_text(text)
    return path


def cell(done: Run) -> str:
    return f"{done.seconds:.3g} s, {done.megabytes:.0f} MB"


def related(work: Path, tapes: int, length: int) -> list[Path]:
    rng = random.Random(length)
    ancestor = random_letters(rng, length)
    return [write(work / f"{tape}.fa", f">s{tape}\n{mutated(rng, ancestor, 0.05)}\n") for tape in range(tapes)]


def three_tapes() -> str:
    kinds = ["".join(bits) for bits in itertools.product("01", repeat=3)][1:]
    row = "{ " + ", ".join(f"s{kind} = {0.94 if kind == '111' else 0.01}" for kind in kinds) + " }"
    text = f'format = 1\ntapes = ["dna", "dna", "dna"]\nstart = {row}\n'
    for kind in kinds:
        text += f'states.s{kind} = {{ reads = {list(map(int, kind))}, emit = "of{kind.count("1")}", next = {row} }}\n'
    for size in (1, 2, 3):
        weights = [30 if len(set(word)) == 1 else 1 for word in itertools.product("ACGT", repeat=size)]
        text += f"emissions.of{size}.values = {[weight / sum(weights) for weight in weights]}\n"
    return text


def strategies(work: Path) -> None:
    """Each run gets the least budget that the planner allows it, and must stay within it."""
    print(f"| tapes, length | {' | '.join(f'`{name}`' for name in STRATEGIES)} |\n|{'---|' * (len(STRATEGIES) + 1)}")
    models = [write(work / "1.toml", dense_model(4)), DATA / "pair.toml", write(work / "3.toml", three_tapes())]
    for tapes, length in [(1, 270_000), (1, 2_700_000), (2, 800), (2, 8000), (3, 25), (3, 250)]:
        inputs, cells = [models[tapes - 1], *related(work, tapes, length)], []
        for strategy in STRATEGIES:
            rows = [line.split("\t") for line in nhmm("plan", *inputs, "--strategy", strategy).output.splitlines()]
            _, seconds, budget, *_ = next(
                row for row in rows if row[0] == strategy or strategy == "auto" and row[4] == "yes"
            )
            if float(seconds) > PATIENCE_SECONDS or int(budget[:-1]) > MOST_MEGABYTES:
                cells.append("not run")
                continue
            flags = [] if strategy == "auto" else ["--strategy", strategy, "--memory", budget]
            done = nhmm("counts", *inputs, *flags, repeats=3 if float(seconds) < 0.3 else 1)
            cells.append(cell(done) + (f", OVER {budget}" if done.megabytes > int(budget[:-1]) else ""))
        print(f"| {tapes}, {length:,} | {' | '.join(cells)} |", flush=True)


def streams(work: Path) -> None:
    model, piece = write(work / "8.toml", dense_model(8)), random_letters(random.Random(1), 100_000)
    for millions in (5, 500):
        source = f"(echo '>s'; yes {piece} | head -{10 * millions})"
        done = run("sh", "-c", f"{source} | {NHMM} counts {model} - --strategy linear:all --threads 1")
        print(f"{millions} million letters from a pipe: {cell(done)}", flush=True)


def long_pairs(work: Path) -> None:
    for length in (100_000, 1_000_000):
        rng = random.Random(1)
        first = random_letters(rng, length)
        second = mutated(rng, first, 0.1)
        second = second[: length // 2] + random_letters(rng, 20_000) + second[length // 2 :]
        files = [write(work / f"{name}.fa", f">{name}\n{text}\n") for name, text in (("a", first), ("b", second))]
        print(f"align {length:,}: {cell(nhmm('align', *files, '--format', 'paf'))}", flush=True)


def local_optima(work: Path) -> None:
    """A left-to-right motif in random DNA: Baum-Welch tends to lock on to a shifted copy."""

    def model(rng: random.Random | None) -> str:
        names = [f"m{index}" for index in range(6)]
        text = 'format = 1\ntapes = ["dna"]\nstart.plain = 1\nemissions.plain.values = [0.25, 0.25, 0.25, 0.25]\n'
        text += 'states.plain = { reads = [1], emit = "plain", next = { plain = 0.95, m0 = 0.05 } }\n'
        for name, after, letter in zip(names, [*names[1:], "plain"], "GATTCA", strict=True):
            weights = [rng.random() + 0.1 if rng else 40.0 if base == letter else 1.0 for base in "ACGT"]
            text += f'states.{name} = {{ reads = [1], emit = "{name}", next.{after} = 1 }}\n'
            text += f"emissions.{name}.values = {[weight / sum(weights) for weight in weights]}\n"
        return text + 'training.fixed = ["plain[*]"]\n'

    def score(trained: str) -> float:
        return float(
            json.loads(nhmm("score", write(work / "t.toml", trained), data, "--json").output)["log_likelihood"]
        )

    truth = write(work / "truth.toml", model(None))
    data = write(work / "data.fa", run(NHMM, "sample", truth, "--length", 3000).output)
    best = score(nhmm("train", truth, data).output)
    for method in ("baum-welch", "annealing"):
        starts = ((write(work / "start.toml", model(random.Random(seed))), seed) for seed in range(40))
        runs = [
            nhmm("train", start, data, "--method", method, "--iterations", 300, "--seed", seed)
            for start, seed in starts
        ]
        found = sum(score(done.output) > best - 1 for done in runs)
        seconds = sum(done.seconds for done in runs) / len(runs)
        print(f"{method}: the best optimum from {found} of 40 starts, {seconds:.3g} s each")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (strategies, streams, long_pairs, local_optima)}
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(scratch))
