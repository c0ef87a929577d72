"""Accuracy on reference data, cross-validated by family: `accuracy.py TASK DATA_DIR TOOLS_DIR`.

docs/benchmarks.md describes the data and the scorers. `nhmm` comes from $NHMM or the release build.
"""

import argparse
import collections
import concurrent.futures
import csv
import pathlib
import sys
import tempfile
from collections.abc import Callable, Iterable

import measure
from Bio import AlignIO, SeqIO
from copies import diverged
from measure import NHMM, ROOT

FOLDS = 5
PERCENTS = (1, 3, 6, 10)
Path = pathlib.Path
Records = list[tuple[str, str]]


def run(*words: object) -> str:
    return measure.run(*words).output


def read(path: Path) -> Records:
    return [(record.id, str(record.seq)) for record in SeqIO.parse(path, "fasta")]


def write(path: Path, content: str | Iterable[tuple[str, str]]) -> Path:
    path.write_text(content if isinstance(content, str) else "".join(f">{name}\n{text}\n" for name, text in content))
    return path


def each_fold(families: Iterable[str], work: Path, job: Callable[[set[str], Path], None]) -> None:
    """Runs `job` with each fold's held-out families and a folder of its own."""
    ordered = sorted(set(families))
    folders = [work / f"fold{fold}" for fold in range(FOLDS)]
    for folder in folders:
        folder.mkdir(exist_ok=True)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        list(pool.map(job, [set(ordered[fold::FOLDS]) for fold in range(FOLDS)], folders))


def protein_model(data: Path, held_out: set[str], folder: Path) -> Path:
    training = [path for path in (data / "protein-families/ref").glob("*.afa") if path.stem not in held_out]
    return write(folder / "model.toml", run(ROOT / "models/recipes/train.sh", "protein", *training))


def protein_pairs(data: Path, tools: Path, work: Path) -> None:
    sides = [read(data / f"protein-pairs/{side}.fa") for side in "ab"]
    reference = read(data / "protein-pairs/reference.afa")
    family_of = [name.split(".")[0] for name, _ in sides[0]]
    found: dict[int, AlignIO.MultipleSeqAlignment] = {}

    def job(held_out: set[str], folder: Path) -> None:
        model = protein_model(data, held_out, folder)
        chosen = [index for index, family in enumerate(family_of) if family in held_out]
        files = [write(folder / f"{tape}.fa", (side[index] for index in chosen)) for tape, side in enumerate(sides)]
        aligned = write(folder / "out.sto", run(NHMM, "align", *files, "--model", model, "--format", "stockholm"))
        found.update(zip(chosen, AlignIO.parse(aligned, "stockholm"), strict=True))

    each_fold(family_of, work, job)
    rows = ((row.id, str(row.seq)) for index in sorted(found) for row in found[index])
    print(
        run(
            sys.executable,
            tools / "pair_accuracy.py",
            data / "protein-pairs/reference.afa",
            write(work / "all.afa", rows),
        ),
        end="",
    )
    calibration(found, reference)


def calibration(found: dict[int, AlignIO.MultipleSeqAlignment], reference: Records) -> None:
    """Of the upper-case residues that are aligned with each confidence code, the share that is right."""

    def partners(top: str, bottom: str) -> Iterable[tuple[int, int, int | None]]:
        """For each letter of `top`: its column, its index and that of the letter below."""
        upper = lower = 0
        for column, (a, b) in enumerate(zip(top, bottom, strict=True)):
            if a.isalpha():
                yield column, upper, lower if b.isalpha() else None
            upper, lower = upper + a.isalpha(), lower + b.isalpha()

    tally: dict[str, list[bool]] = collections.defaultdict(list)
    for index, alignment in found.items():
        codes = alignment.column_annotations["posterior_probability"]
        for one, other in ((0, 1), (1, 0)):
            row, below = reference[2 * index + one][1], reference[2 * index + other][1]
            truth = {letter: partner for column, letter, partner in partners(row, below) if row[column].isupper()}
            for column, letter, partner in partners(str(alignment[one].seq), str(alignment[other].seq)):
                if partner is not None and letter in truth:
                    tally[codes[column]].append(truth[letter] == partner)
    for code in filter(tally.__contains__, "0123456789*"):
        print(f"confidence {code}: {sum(tally[code]) / len(tally[code]):.3f} right of {len(tally[code])}")


def gene_pairs(data: Path, tools: Path, work: Path) -> None:
    folder_in = data / "gene-pairs"
    with open(folder_in / "pairs.tsv") as table:
        family_of = {row[f"id_{side}"]: row["family"] for row in csv.DictReader(table, delimiter="\t") for side in "ab"}
    rows = {
        side: [row for row in (folder_in / f"{side}.gff3").read_text().splitlines(True) if row[0] != "#"]
        for side in "ab"
    }
    exons = collections.defaultdict(list)
    for name, _, kind, start, end, *_ in (row.split("\t") for row in rows["a"]):
        if kind == "CDS":
            exons[name].append((int(start) - 1, int(end)))

    def job(held_out: set[str], folder: Path) -> None:
        def part(name: str, is_held_out: bool) -> list[Path]:
            wanted = {sequence for sequence, family in family_of.items() if (family in held_out) == is_held_out}
            texts = [
                write(
                    folder / f"{name}.{side}.fa",
                    (entry for entry in read(folder_in / f"{side}.fa") if entry[0] in wanted),
                )
                for side in "ab"
            ]
            genes = [
                write(
                    folder / f"{name}.{side}.gff3", "".join(row for row in rows[side] if row.split("\t")[0] in wanted)
                )
                for side in "ab"
            ]
            return texts + genes

        first, second, *annotations = part("train", False)
        model = folder / "model.toml"
        run(NHMM, "genes", "train", first, second, "--annotation", *annotations, "-o", model)
        first, second, known, _ = part("test", True)

        def predict(name: str, *words: object) -> None:
            run(NHMM, "genes", "predict", first, *words, "--model", model, "-o", folder / f"{name}.gff3")

        predict("both", second)
        predict("known", second, "--known", known)
        for percent in PERCENTS:
            copies = ((f"copy-{name}", diverged(text, exons[name], percent / 100, name)) for name, text in read(first))
            predict(f"copy{percent}", write(folder / "copies.fa", copies))

    each_fold(family_of.values(), work, job)
    results = [("both", "ab", "both sides"), ("known", "b", "the second side, with the first known")]
    results += [(f"copy{percent}", "a", f"the first side, beside a copy at {percent}%") for percent in PERCENTS]
    for name, sides, title in results:
        truth = [row for side in sides for row in rows[side]]
        names = {row.split("\t")[0] for row in truth}
        predicted = [
            row
            for path in work.glob(f"fold*/{name}.gff3")
            for row in path.read_text().splitlines(True)
            if row.split("\t")[0] in names
        ]
        files = write(work / "truth.gff3", "".join(truth)), write(work / f"{name}.gff3", "".join(predicted))
        print(f"{title}:")
        print(run(sys.executable, tools / "gene_accuracy.py", *files), end="")


def protein_families(data: Path, tools: Path, work: Path) -> None:
    def job(held_out: set[str], folder: Path) -> None:
        model, profile = protein_model(data, held_out, folder), folder / "profile.hmm"
        for name in held_out:
            family = data / f"protein-families/in/{name}.fa"
            run(NHMM, "profile", "train", family, "--pair-model", model, "-o", profile)
            run(NHMM, "profile", "align", profile, family, "-o", work / f"{name}.afa")

    each_fold((path.stem for path in (data / "protein-families/in").glob("*.fa")), work, job)
    print(run(sys.executable, tools / "family_accuracy.py", data / "protein-families/ref", work), end="")


def main() -> None:
    tasks = {"protein-pairs": protein_pairs, "gene-pairs": gene_pairs, "protein-families": protein_families}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("data", type=Path)
    parser.add_argument("tools", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder to leave the models and predictions in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = arguments.keep or Path(scratch)
        work.mkdir(exist_ok=True)
        tasks[arguments.task](arguments.data, arguments.tools, work)


if __name__ == "__main__":
    main()
