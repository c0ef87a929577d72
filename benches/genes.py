"""Accuracy of `nhmm genes --genomes` on whole assemblies, for docs/genes-method.md: `genes.py DATA SCORER`.

docs/benchmarks.md describes the data. SCORER takes the true and the predicted GFF3, and ends with the three F1s.
"""

import argparse
import gzip
import sys
import tempfile
from pathlib import Path

from measure import nhmm, run

TEST_RECORDS = {"babesia": "NC_010574.1", "yeast": "Scer_chrII"}
TIMED_RECORDS = ("hg38_101_", "mm10_101_chr1_134830573")
SURE = 0.9


def exons(gff: str) -> dict[tuple[str, ...], str]:
    """The score of each CDS row, by its sequence, ends and strand."""
    rows = (line.split("\t") for line in gff.splitlines())
    return {(row[0], row[3], row[4], row[6]): row[5] for row in rows if row[2:3] == ["CDS"]}


def split(folder: Path, work: Path, name: str) -> None:
    """Writes the first genome's record of this name as `test`, and the others as `train`."""
    records = gzip.decompress((folder / "a.fa.gz").read_bytes()).decode().split(">")[1:]
    rows = [row for row in (folder / "a.gff3").read_text().splitlines(True) if row[0] != "#"]
    for part, is_test in (("train", False), ("test", True)):
        own = (f">{record}" for record in records if (record.split(maxsplit=1)[0] == name) == is_test)
        (work / f"{part}.fa").write_text("".join(own))
        (work / f"{part}.gff3").write_text("".join(row for row in rows if (row.split()[0] == name) == is_test))


def judge(title: str, truth: Path, work: Path, options: argparse.Namespace, *words: object) -> None:
    done = nhmm("genes", "predict", "--genomes", *words, threads=options.threads)
    (work / "found.gff3").write_text(done.output)
    scores = run(sys.executable, options.scorer, truth, work / "found.gff3").output.split()[-5::2]
    known = exons(truth.read_text())
    names = {exon[0] for exon in known}
    sure = [exon in known for exon, score in exons(done.output).items() if exon[0] in names and float(score) >= SURE]
    cost = f"{done.seconds:.0f} s, {done.megabytes:.0f} MB"
    print(f"| {title} | {' / '.join(scores)} | {sum(sure) / len(sure):.2f} | {cost} |", flush=True)


def speed(folder: Path, work: Path) -> None:
    """Both programs on one thread, for both sides of one human region."""
    files = [work / "a.fa", work / "b.fa"]
    for path, name in zip(files, TIMED_RECORDS, strict=True):
        records = gzip.decompress((folder / f"{path.name}.gz").read_bytes()).decode().split(">")
        path.write_text("".join(f">{record}" for record in records if record.startswith(name)))
    own = nhmm("genes", "predict", "--genomes", *files, threads=1)
    peer = [run("augustus", "--species=human", "--softmasking=1", path) for path in files]
    seconds, megabytes = sum(done.seconds for done in peer), max(done.megabytes for done in peer)
    costs = f"{own.seconds:.0f} s, {own.megabytes:.0f} MB | AUGUSTUS {seconds:.0f} s, {megabytes:.0f} MB"
    print(f"| speed | {costs} | {seconds / own.seconds:.1f} |", flush=True)


def main() -> None:
    tasks = [*TEST_RECORDS, *(f"{name}-alone" for name in TEST_RECORDS), "human-mouse", "speed"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("scorer", type=Path)
    parser.add_argument("--only", nargs="+", choices=tasks, default=tasks, help="-alone trains without annotation")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    for task in options.only:
        name = task.removesuffix("-alone")
        folder = options.data / "genomes" / name
        with tempfile.TemporaryDirectory() as scratch:
            work, second = Path(scratch), folder / "b.fa.gz"
            if task == "speed":
                speed(folder.with_name("human-mouse"), work)
                continue
            if name not in TEST_RECORDS:
                judge(task, folder / "a.gff3", work, options, folder / "a.fa.gz", second)
                continue
            split(folder, work, TEST_RECORDS[name])
            flags = ["-o", work / "model.toml", *(["--annotation", work / "train.gff3"] if task == name else [])]
            nhmm("genes", "train", "--genomes", work / "train.fa", second, *flags, threads=options.threads)
            judge(task, work / "test.gff3", work, options, work / "test.fa", second, "--model", work / "model.toml")


if __name__ == "__main__":
    main()
