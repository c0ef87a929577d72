"""Runs `nhmm align` on whole genomes beside LAST and minimap2, and prints the table of docs/genomes.md.

It needs NumPy, and Debian's last-align, minimap2 and ragout-examples. The rows with annotations need `--data`, the
folder of reference sets that docs/benchmarks.md describes, and `--scorer`, a program that takes A.gff3, B.gff3 and an
alignment and prints the coverage and the precision.
"""

import argparse
import gzip
import random
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import Run, mutated, nhmm, run
from simulate import calibration, right_in_maf, simulated, write_fasta

BACTERIA = Path("/usr/share/doc/ragout/examples")
# A tenth of confidence with fewer pairs says too little to be judged.
JUDGED_PAIRS = 1000


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def cost(done: Run) -> str:
    return f"{done.seconds:.3g} s, {done.megabytes:.0f} MB"


def unpacked(work: Path, *sources: Path) -> list[Path]:
    paths = [work / f"{index}.fa" for index in range(len(sources))]
    for source, path in zip(sources, paths, strict=True):
        path.write_bytes(gzip.decompress(source.read_bytes()))
    return paths


def ours(files: list[Path], *flags: str) -> Run:
    return nhmm("align", *files, "--mode", "genome", *flags)


def last(work: Path, files: list[Path]) -> Run:
    script = (
        f"cd {work} && lastdb db {files[0]} && last-train --revsym -C2 db {files[1]} > train &&"
        f" lastal -D1e9 -C2 --split-f=MAF+ -p train db {files[1]} | last-split -r"
    )
    return run("sh", "-c", script)


def annotated(work: Path, options: argparse.Namespace) -> None:
    if not (options.data and options.scorer):
        return
    for name in ("yeast", "babesia"):
        folder = options.data / "genomes" / name
        files = unpacked(work, folder / "a.fa.gz", folder / "b.fa.gz")
        runs, cells = [ours(files), last(work, files)], []
        for done in runs:
            (work / "out").write_text(done.output)
            words = run(sys.executable, options.scorer, folder / "a.gff3", folder / "b.gff3", work / "out").output
            cells.append(f"{words.split()[1]}, {words.split()[3]}; {cost(done)}")
        row(f"`{name}`: coverage, precision", cells[0], f"LAST {cells[1]}", f"{runs[0].seconds / runs[1].seconds:.2f}")
    folder = options.data / "genomes/human-mouse"
    row("`human-mouse`, 17 against 15 Mb", cost(ours([folder / "a.fa.gz", folder / "b.fa.gz"])), "", "")


def bacteria(work: Path, _: argparse.Namespace) -> None:
    for species, strains in (("S.Aureus", ("COL", "N315")), ("H.Pylori", ("G27", "SJM180"))):
        files = unpacked(work, *(BACTERIA / species / f"references/{strain}.fasta.gz" for strain in strains))
        runs = [ours(files), run("minimap2", "-t1", "-cx", "asm20", *files)]
        cells = [f"{sum(int(line.split()[9]) for line in done.output.splitlines()):,}; {cost(done)}" for done in runs]
        name = f"{species[0]}. {species[2:].lower()} {' and '.join(strains)}: matched letters"
        row(name, cells[0], f"minimap2 {cells[1]}", f"{runs[0].seconds / runs[1].seconds:.2f}")


def known(work: Path, _: argparse.Namespace) -> None:
    for percent in (5, 15, 30):
        pair = simulated(percent, 2_000_000, percent / 100)
        files = [write_fasta(work / "a.fa", "a", pair.first), write_fasta(work / "b.fa", "b", pair.second)]
        runs = [ours(files, "--format", "maf"), last(work, files)]
        cells = ["{:,} of {:,}".format(*right_in_maf(pair, done.output)) for done in runs]
        tenths = calibration(pair, ours(files, "--format", "stockholm").output).items()
        error = max(abs(stated - right) for stated, (count, right) in tenths if count >= JUDGED_PAIRS)
        cell = f"{cells[0]}; confidences within {error:.3f}"
        row(f"Simulated, {percent}%: right pairs", cell, f"LAST {cells[1]}", f"{runs[0].seconds / runs[1].seconds:.2f}")


def reads(work: Path, _: argparse.Namespace) -> None:
    (reference,), rng = unpacked(work, BACTERIA / "E.Coli/references/MG1655-K12.fasta.gz"), random.Random(1)
    genome, text = "".join(reference.read_text().splitlines()[1:]), ""
    for index in range(10_000):
        start = rng.randrange(len(genome) - 150)
        read = mutated(rng, genome[start : start + 150], 0.02)
        text += f">{index}_{start}\n{read if index % 2 else read[::-1].translate(str.maketrans('ACGT', 'TGCA'))}\n"
    (work / "reads.fa").write_text(text)
    files = [reference, work / "reads.fa"]
    runs = [
        nhmm("align", *files, "--mode", "semi-global", "--format", "paf"),
        run("minimap2", "-t1", "-cx", "sr", *files),
    ]

    def placed(done: Run) -> int:
        lines = map(str.split, done.output.splitlines())
        return sum(abs(int(line[0].split("_")[1]) - int(line[7])) < 10 for line in lines)

    cells = [f"{placed(done):,}; {cost(done)}" for done in runs]
    name = "10,000 reads on E. coli, semi-global: rightly placed"
    row(name, cells[0], f"minimap2 {cells[1]}", f"{runs[0].seconds / runs[1].seconds:.2f}")


def sizes(work: Path, options: argparse.Namespace) -> None:
    for length in [100_000, 1_000_000, 10_000_000] + [100_000_000] * options.large:
        pair = simulated(1, length, 0.15)
        files = [write_fasta(work / "a.fa", "a", pair.first), write_fasta(work / "b.fa", "b", pair.second)]
        row(f"Simulated, 15%, {length / 1e6:g} Mb", cost(ours(files)), "", "")


def shuffled(work: Path, _: argparse.Namespace) -> None:
    rng = np.random.default_rng(1)
    files = [write_fasta(work / f"{name}.fa", name, rng.choice(4, 10**7, p=[0.31, 0.19, 0.19, 0.31])) for name in "ab"]
    done = ours(files)
    row("Unrelated, 10 Mb with 38% GC: blocks", f"{len(done.output.splitlines())}; {cost(done)}", "", "")


def main() -> None:
    parts: list[Callable[[Path, argparse.Namespace], None]] = [annotated, bacteria, known, reads, sizes, shuffled]
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--scorer", type=Path)
    parser.add_argument("--large", action="store_true", help="also 100 Mb, whose simulation takes 10 GB")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    options = parser.parse_args()
    print("| work | nhmm | beside | ratio of times |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as work:
        for name in options.only:
            by_name[name](Path(work), options)


if __name__ == "__main__":
    main()
