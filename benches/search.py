"""Profile search beside HMMER, on one thread: `search.py DATA_DIR [TASK...]`.

docs/search.md has the figures, and docs/benchmarks.md describes the data. It needs Debian's hmmer.
"""

import argparse
import collections
import gzip
import pathlib
import random
import tempfile
from dataclasses import dataclass

import measure
from measure import Run

Path = pathlib.Path
# A profile and a sequence.
Key = tuple[str, str]
CERTAIN = 1e-6
SLACK = 5


@dataclass
class Found:
    run: Run
    e_values: dict[Key, float]
    bits: dict[Key, float]
    # The ends of each domain's alignment and then of its envelope.
    domains: dict[Key, list[list[int]]]

    def count(self, most: float) -> int:
        return sum(e_value <= most for e_value in self.e_values.values())


def rows(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]


def search(program: str, profiles: Path, sequences: Path, *flags: str) -> Found:
    tables = [sequences.with_suffix(suffix) for suffix in (".tbl", ".domtbl")]
    words = [*flags, "--tblout", tables[0], "--domtblout", tables[1], "-o", "/dev/null", profiles, sequences]
    run = measure.nhmm("profile", "search", *words) if program == "nhmm" else measure.run(program, "--cpu", 0, *words)
    hits, domains = {(row[2], row[0]): row for row in rows(tables[0])}, collections.defaultdict(list)
    for row in rows(tables[1]):
        domains[row[3], row[0]].append([int(end) for end in row[17:21]])
    e_values, bits = ({key: float(row[column]) for key, row in hits.items()} for column in (4, 5))
    return Found(run, e_values, bits, domains)


def records(text: str) -> list[tuple[str, str]]:
    return [(part.split()[0], "".join(part.splitlines()[1:])) for part in ("\n" + text).split("\n>")[1:]]


def write(path: Path, named: list[tuple[str, str]]) -> Path:
    path.write_text("".join(f">{name}\n{text}\n" for name, text in named))
    return path


def unpacked(data: Path, name: str, work: Path) -> Path:
    (work / name).write_bytes(gzip.decompress((data / f"profile-search/{name}.gz").read_bytes()))
    return work / name


def compare(name: str, truth: Found, found: Found) -> None:
    certain = [key for key, e_value in truth.e_values.items() if e_value <= CERTAIN]
    errors = sorted(abs(truth.bits[key] - found.bits[key]) for key in certain if key in found.bits)
    print(f"{name}: {len(errors)} of {len(certain)} hits; scores within {errors[-1]:.1f} bits")
    for kind, columns in (("alignment", (0, 1)), ("envelope", (2, 3))):
        near = [
            max(
                ([abs(own[at] - ends[at]) <= SLACK for at in columns] for own in found.domains[key]),
                key=sum,
                default=[],
            )
            for key in certain
            for ends in truth.domains[key]
        ]
        ends_near, both_near = sum(map(sum, near)) / 2 / len(near), sum(sum(own) == 2 for own in near) / len(near)
        print(f"  {kind}s of {len(near)} domains: {ends_near:.3f} of the ends are near, and both of {both_near:.3f}")


def proteome(data: Path, work: Path) -> None:
    files = unpacked(data, "pfam.hmm", work), unpacked(data, "proteome.faa", work)
    ours, default = ([search(program, *files) for _ in range(2)] for program in ("nhmm", "hmmsearch"))
    unfiltered = search("hmmsearch", *files, "--max")
    best = min(ours + [search("nhmm", *files)], key=lambda found: found.run.seconds)
    filtered = min(default, key=lambda found: found.run.seconds)
    for name, found in (("nhmm", best), ("hmmsearch --max", unfiltered), ("hmmsearch", filtered)):
        print(
            f"{name}: {found.run.seconds:.2f} s, {found.run.seconds / best.run.seconds:.2f} of nhmm's time,",
            f"{found.run.megabytes:.0f} MB, {found.count(1e-5)} hits at E <= 1e-5",
        )
    compare("nhmm", unfiltered, best)
    compare("hmmsearch", unfiltered, filtered)


def family_profiles(data: Path, work: Path, members: int) -> dict[str, Path]:
    """Each program's profiles of the first so many rows of the reference alignments."""
    texts = {"nhmm profile build": "", "hmmbuild": ""}
    for family in sorted((data / "protein-families/ref").glob("*.afa")):
        kept = [row.upper().replace(".", "-") for _, row in records(family.read_text())[:members]]
        columns = [column for column in zip(*kept, strict=True) if set(column) != {"-"}]
        aligned = [(f"row{at}", "".join(row)) for at, row in enumerate(zip(*columns, strict=True))]
        alignment = write(work / family.name, aligned)
        texts["nhmm profile build"] += measure.run(measure.NHMM, "profile", "build", alignment).output
        measure.run("hmmbuild", "--amino", "--informat", "afa", work / "one.hmm", alignment)
        texts["hmmbuild"] += (work / "one.hmm").read_text()
    paths = {name: work / f"{name.split()[0]}.hmm" for name in texts}
    for name, path in paths.items():
        path.write_text(texts[name])
    return paths


def decoys(data: Path, work: Path) -> None:
    proteins = [(name, text.rstrip("*")) for name, text in records(unpacked(data, "proteome.faa", work).read_text())]
    rng = random.Random(0)
    kinds = {
        "shuffled": [(name, "".join(rng.sample(text, len(text)))) for name, text in proteins],
        "reversed": [(name, text[::-1]) for name, text in proteins],
    }
    for name, profiles in (family_profiles(data, work, 1000) | {"Pfam": unpacked(data, "pfam.hmm", work)}).items():
        for kind, named in kinds.items():
            files = profiles, write(work / f"{kind}.fa", named)
            ours, theirs = search("nhmm", *files), search("hmmsearch", *files, "--max")
            counts = (f"E <= {most}: {ours.count(most)} against {theirs.count(most)}" for most in (1, 10))
            print(f"{name}, {kind}: {'; '.join(counts)}", flush=True)


def families(data: Path, work: Path) -> None:
    members = []
    for family in sorted((data / "protein-families/in").glob("*.fa")):
        seen = {name for name, _ in records((data / f"protein-families/ref/{family.stem}.afa").read_text())}
        members += [(f"{family.stem}|{name}", text) for name, text in records(family.read_text()) if name not in seen]
    sequences = write(work / "members.fa", members)
    for depth in (2, 5, 1000):
        for name, profiles in family_profiles(data, work, depth).items():
            for program in ("nhmm", "hmmsearch"):
                e_values = search(program, profiles, sequences).e_values
                own = [key[1].startswith(f"{key[0]}|") for key, e_value in e_values.items() if e_value <= 1e-3]
                print(
                    f"up to {depth} rows, {name}, {program}:",
                    f"{sum(own)} of {len(members)} members and {len(own) - sum(own)} others at E <= 1e-3",
                )


def main() -> None:
    tasks = {task.__name__: task for task in (proteome, decoys, families)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tasks", nargs="*", help=f"of {', '.join(tasks)}; all by default")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        for name in arguments.tasks or tasks:
            tasks[name](arguments.data, Path(work))


if __name__ == "__main__":
    main()
