"""Runs nhmm beside its peers on tapes of numbers, and prints the table of docs/numbers.md.

It needs hmmlearn and dynamax from PyPI, and Debian's chromhmm, chromhmm-example and time.
"""

import argparse
import re
import shlex
import sys
import tempfile
from pathlib import Path

import numpy
from measure import NHMM, ROOT, nhmm, run

MARKS = Path("/usr/share/doc/chromhmm/examples/SAMPLEDATA_HG18")
ITERATIONS = 20


def levels_model(levels: list[float]) -> str:
    names = [f"s{state}" for state in range(len(levels))]

    def row(favourite: str | None) -> str:
        rest = (0.1 if favourite else 1.0) / len(names)
        return "{ " + ", ".join(f"{name} = {rest + 0.9 * (name == favourite)!r}" for name in names) + " }"

    text = f"format = 2\ntapes = [{{ numbers = 1 }}]\nstart = {row(None)}\n"
    for name, level in zip(names, levels, strict=True):
        text += f'states.{name} = {{ reads = [1], emit = "{name}", next = {row(name)} }}\n'
        text += f"emissions.{name}.gaussian = {{ mean = [{level + 0.3!r}], variance = [1.0] }}\n"
    return text


def iteration(work: Path, states: int, sequences: int) -> None:
    """A million points, on levels from 0 to 8 that change every 20. Reading the text is timed apart."""
    rng, levels = numpy.random.default_rng(0), numpy.linspace(0, 8, states)
    data = rng.normal(rng.choice(levels, 50_000).repeat(20)).round(6).reshape(sequences, -1)
    model, table, array = work / "model.toml", work / "data.tsv", work / "data.npy"
    model.write_text(levels_model(levels.tolist()))
    table.write_text("".join(f"r{name}\t{value}\n" for name, own in enumerate(data.tolist()) for value in own))
    numpy.save(array, data)
    words = ["train", model, table, "--record", 1, "--tolerance", 0, "--iterations"]
    one, many = (nhmm(*words, count, repeats=5) for count in (1, 1 + ITERATIONS))
    own = (many.seconds - one.seconds) / ITERATIONS
    driver = ROOT / "benches/drivers/gaussian_iteration.py"
    for peer in ["hmmlearn", "dynamax"][: 1 if sequences == 1 else 2]:
        seconds = float(run(sys.executable, driver, peer, model, array).output)
        title = f"An iteration, {states} Gaussian states, {sequences:,} x {data.shape[1]:,}"
        ours = f"{own * 1e3:.1f} ms, {many.megabytes:.0f} MB; reading {(one.seconds - own) * 1e3:.0f} ms"
        print(f"| {title} | {ours} | {peer} {seconds * 1e3:.0f} ms | {seconds / own:.1f} |", flush=True)


def gaussians(work: Path) -> None:
    for sequences in (1, 10_000):
        for states in (4, 16):
            iteration(work, states, sequences)


def pipe(work: Path) -> None:
    (work / "model.toml").write_text(levels_model([0.0, 3.0, 5.0, 8.0]))
    rng = numpy.random.default_rng(0)
    numpy.savetxt(work / "part.txt", rng.normal(rng.choice([0, 3, 5, 8], 50_000).repeat(20)), "%.3f")
    counts = shlex.join(map(str, [NHMM, "counts", work / "model.toml", "-"]))
    done = run("sh", "-c", f"for part in $(seq 1000); do cat {shlex.quote(str(work / 'part.txt'))}; done | {counts}")
    print(f"| `counts`, 4 states, a billion points from a pipe | {done.seconds:.0f} s, {done.megabytes:.0f} MB | | |")


def chromatin(work: Path) -> None:
    """Ten states, each program from its own first model."""
    files, model = sorted(MARKS.glob("*_binary.txt.gz")), work / "model.toml"
    peer = run(
        "ChromHMM",
        "LearnModel",
        "-noautoopen",
        "-nobed",
        "-nobrowser",
        "-noenrich",
        "-noimage",
        MARKS,
        work,
        10,
        "hg18",
    )
    reached = float(re.findall(r"^\s*\d+\s+(-\d+\.\d+)", peer.output, re.MULTILINE)[-1])
    first = nhmm("init", *files, "--states", 10, "-o", work / "first.toml")
    theirs = f"ChromHMM {reached:,.0f} in {peer.seconds:.0f} s, {peer.megabytes:.0f} MB"
    for flags in ([], ["--tolerance", "1"]):
        done = nhmm("train", work / "first.toml", *files, "-o", model, *flags)
        likelihood = sum(float(line.split()[-1]) for line in nhmm("score", model, *files).output.splitlines()[1:])
        seconds, title = first.seconds + done.seconds, " ".join(["train", *flags])
        ours = f"{likelihood:,.0f} in {seconds:.1f} s, {max(first.megabytes, done.megabytes):.0f} MB"
        print(f"| `init` and `{title}` on chromatin marks | {ours} | {theirs} | {peer.seconds / seconds:.1f} |")


def main() -> None:
    parts = {part.__name__: part for part in (gaussians, pipe, chromatin)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        with tempfile.TemporaryDirectory() as work:
            parts[name](Path(work))


if __name__ == "__main__":
    main()
