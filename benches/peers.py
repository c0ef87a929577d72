"""Runs nhmm beside its peers and prints the speed table of docs/benchmarks.md.

The peers come from Debian and PyPI; `--install` fetches them, which needs root. Without `--data`, the
folder of reference sets that docs/benchmarks.md describes, simulated and packaged inputs stand in.
"""

import argparse
import itertools
import pathlib
import random
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable

from measure import (
    DATA,
    NHMM,
    ROOT,
    Run,
    dense_model,
    fasta_lengths,
    in_turn,
    job,
    mutated,
    nhmm,
    random_letters,
    random_row,
    run,
)

Path = pathlib.Path
PACKAGES = "libgkl-java libgkl-jni default-jdk-headless hmmer hmmer-examples parasail probcons augustus augustus-data"
PACKAGES += " ragout-examples time"
JARS = "gkl gatk-native-bindings commons-io commons-logging log4j-api log4j-core log4j-1.2-api"
E_COLI = "/usr/share/doc/ragout/examples/E.Coli/references/MG1655-K12.fasta.gz"
TUTORIAL = Path("/usr/share/doc/hmmer/examples/tutorial")
PKINASE = TUTORIAL / "Pkinase.hmm"
DRIVERS = ROOT / "benches/drivers"
MITOCHONDRIA = [DATA / "human-mito.fa", DATA / "orangutan-mito.fa"]
ROUNDS = 8
CELLS = 16_569 * 16_499
# For each state, the letters that it reads and the states that it leads to.
States = dict[str, tuple[list[int], str]]
OTHER_MODELS: dict[str, States] = {
    "renamed and reordered": {"y": ([0, 1], "yh"), "x": ([1, 0], "hx"), "h": ([1, 1], "xyh")},
    "all nine transitions": {"m": ([1, 1], "mxy"), "x": ([1, 0], "mxy"), "y": ([0, 1], "mxy")},
    "five states": {
        "m": ([1, 1], "mxyuv"),
        **{gap: ([int(gap in "xu"), int(gap in "yv")], "m" + gap) for gap in "xyuv"},
    },
    "a silent state": {"m": ([1, 1], "ms"), "s": ([0, 0], "xy"), "x": ([1, 0], "xm"), "y": ([0, 1], "ym")},
    "gaps of one and of three": {
        "m": ([1, 1], "mxyuv"),
        "x": ([1, 0], "xm"),
        "y": ([0, 1], "ym"),
        "u": ([3, 0], "um"),
        "v": ([0, 3], "vm"),
    },
}


def row(work: str, ours: str, theirs: str, ratio: float) -> None:
    print(f"| {work} | {ours} | {theirs} | {ratio:.2f} |", flush=True)


def timing(done: Run) -> str:
    return f"{done.seconds:.3g} s, {done.megabytes:.0f} MB"


def number(pattern: str, text: str) -> float:
    found = re.search(pattern, text)
    if found is None:
        sys.exit(f"expected {pattern} in: {text}")
    return float(found[1])


def simulated_reads(path: Path) -> Path:
    """Reads of 20 to 101 bases on haplotypes of up to 164, as in GKL's own test file."""
    rng, lines = random.Random(1), []
    for _ in range(104):
        haplotype = random_letters(rng, rng.randint(78, 164))
        read = mutated(rng, haplotype[rng.randrange(40) :][: rng.randint(20, 101)], 0.02)
        qualities = [random_letters(rng, len(read), codes) for codes in ("5?DI", "IN", "IN", "+")]
        lines.append(" ".join([haplotype, read, *qualities]) + "\n")
    path.write_text("".join(lines))
    return path


def short_pairs(work: Path) -> list[Path]:
    rng, files = random.Random(1), [work / "short.a.fa", work / "short.b.fa"]
    texts = [random_letters(rng, rng.randint(130, 170)) for _ in range(20_000)]
    for path, side in zip(files, (texts, [mutated(rng, text, 0.08) for text in texts]), strict=True):
        path.write_text("".join(f">s{index}\n{text}\n" for index, text in enumerate(side)))
    return files


def pair_model(states: States) -> str:
    """Each state is likeliest to follow itself."""
    rng = random.Random(1)
    readers = [name for name, (reads, _) in states.items() if any(reads)]
    text = f'format = 1\ntapes = ["dna", "dna"]\nstart = {random_row(rng, readers)}\n'
    for name, (reads, onward) in states.items():
        emit = f'emit = "{name}", ' if any(reads) else ""
        text += f"states.{name} = {{ reads = {reads}, {emit}next = {random_row(rng, list(onward), name, 0.5)} }}\n"
        if reads == [1, 1]:
            text += f"emissions.{name}.values = {[0.19 if word % 5 == 0 else 0.02 for word in range(16)]}\n"
        elif any(reads):
            text += f"emissions.{name}.values = {[0.25 ** sum(reads)] * 4 ** sum(reads)}\n"
    return text


def protein_pairs(data: Path | None, work: Path) -> list[Path]:
    if data:
        return [data / f"protein-pairs/{side}.fa" for side in "ab"]
    pairs = list(itertools.combinations((TUTORIAL / "globins45.fa").read_text().split(">")[1:], 2))
    files = [work / f"globins.{side}.fa" for side in "ab"]
    for side, path in enumerate(files):
        path.write_text("".join(">" + pair[side] for pair in pairs))
    return files


def against_gkl(data: Path | None, work: Path) -> None:
    reads = data / "read-likelihoods/pairhmm-testdata.txt" if data else simulated_reads(work / "reads.txt")
    jars, scored = ":".join(f"/usr/share/java/{jar}.jar" for jar in JARS.split()), work / "scored.txt"
    driver = ["java", "-Djava.library.path=/usr/lib/jni", "-cp", jars, DRIVERS / "Gkl.java", reads, scored]

    def self_timed(*words: object) -> Callable[[], Run]:
        """Its seconds are for a million cells."""
        return lambda: Run(1 / number(r"(\d+) Mcell", run(*words).output), 0, "")

    short = short_pairs(work)
    short_cells = sum(a * b for a, b in zip(*map(fasta_lengths, short), strict=True))
    jobs: dict[str, tuple[float, Callable[[], Run]]] = {}
    for command in ("score", "decode", "counts"):
        jobs[f"`{command}`, mitochondria"] = CELLS, job(command, DATA / "pair.toml", *MITOCHONDRIA, "--memory", "64M")
    for command in ("score", "counts"):
        jobs[f"`{command}`, 20,000 pairs of 150"] = short_cells, job(command, DATA / "pair.toml", *short)
    jobs["GATK's model, 104 reads 100 times"] = 1e6, self_timed(NHMM.parent / "examples/read_likelihoods", scored)
    for index, (name, states) in enumerate(OTHER_MODELS.items()):
        (work / f"{index}.toml").write_text(pair_model(states))
        jobs[f"`score`, mitochondria, {name}"] = CELLS, job("score", work / f"{index}.toml", *MITOCHONDRIA)
    gkl, *ours = in_turn(ROUNDS, self_timed(*driver), *(own for _, own in jobs.values()))
    for (name, (cells, _)), done in zip(jobs.items(), ours, strict=True):
        rate, memory = cells / done.seconds / 1e6, f", {done.megabytes:.0f} MB" if done.megabytes else ""
        row(name, f"{rate:.0f} Mcell/s{memory}", f"GKL f32 {1 / gkl.seconds:.0f} Mcell/s", rate * gkl.seconds)


def against_itself(data: Path | None, work: Path) -> None:
    rng, long = random.Random(1), [work / "long.a.fa", work / "long.b.fa"]
    text = random_letters(rng, 40_000)
    for path, own in zip(long, (text, mutated(rng, text, 0.1)), strict=True):
        path.write_text(f">long\n{own}\n")
    shared: dict[str, list[object]] = {
        "`score`, mitochondria": ["score", DATA / "pair.toml", *MITOCHONDRIA],
        "`score`, one pair of 40 kb": ["score", DATA / "pair.toml", *long],
        "`counts`, the same": ["counts", DATA / "pair.toml", *long],
        "`counts`, protein pairs": ["counts", ROOT / "models/protein.toml", *protein_pairs(data, work)],
        "`counts`, 20,000 pairs": ["counts", DATA / "pair.toml", *short_pairs(work)],
    }
    for name, words in shared.items():
        one, two = in_turn(ROUNDS, job(*words), job(*words, threads=2))
        row(f"two threads, {name}", timing(two), f"one thread {one.seconds:.3g} s", one.seconds / two.seconds)

    (work / "dense.toml").write_text(dense_model(8))
    counts = ["counts", work / "dense.toml", E_COLI, "--strategy"]
    full, log = in_turn(ROUNDS, job(*counts, "full"), job(*counts, "checkpoint:log"))
    row("`checkpoint:log`, E. coli, 8 states", timing(log), f"`full` {timing(full)}", full.seconds / log.seconds)

    short, genes = [work / "a.fa", work / "b.fa"], ROOT / "models/mammal-genes.toml"
    for source, path in zip(MITOCHONDRIA, short, strict=True):
        path.write_text("".join(source.read_text().splitlines(True)[:68]))
    forward, linear, large = in_turn(
        ROUNDS,
        job("score", DATA / "pair.toml", *MITOCHONDRIA),
        job("counts", DATA / "pair.toml", *MITOCHONDRIA, "--strategy", "linear:all"),
        job("score", genes, *short),
    )
    passes = 33 * forward.seconds
    row(
        "`linear:all`, 33 counters, mitochondria",
        timing(linear),
        f"33 `score`s {passes:.3g} s",
        passes / linear.seconds,
    )

    def transitions(model: Path) -> int:
        states = tomllib.loads(model.read_text())["states"].values()
        return sum(len(state["next"].keys() - {"end"}) for state in states)

    rate = transitions(genes) * fasta_lengths(short[0])[0] * fasta_lengths(short[1])[0] / large.seconds / 1e9
    small = transitions(DATA / "pair.toml") * CELLS / forward.seconds / 1e9
    row("forward, joint gene model, 4 kb", f"{rate:.1f} G transitions/s", f"three states {small:.1f} G/s", rate / small)


def against_hmmlearn(_: Path | None, work: Path) -> None:
    for states in (2, 8, 32):
        (work / "dense.toml").write_text(dense_model(states))
        peer = 4.639675 / float(
            run(sys.executable, DRIVERS / "hmmlearn_iteration.py", work / "dense.toml", E_COLI).output
        )
        done = nhmm("train", work / "dense.toml", E_COLI, "--iterations", 1, repeats=5)
        rate = 4.639675 / done.seconds
        ours = f"{rate:.1f} Mletter/s, {done.megabytes:.0f} MB"
        row(f"Baum-Welch, E. coli, {states} states", ours, f"hmmlearn {peer:.2f} Mletter/s", rate / peer)


def against_hmmer(_: Path | None, work: Path) -> None:
    rng, proteins = random.Random(1), work / "random.fa"
    proteins.write_text(
        "".join(f">p{index}\n{random_letters(rng, 400, 'ACDEFGHIKLMNPQRSTVWY')}\n" for index in range(5000))
    )
    flags = "--cpu 0 --F1 1 --F2 1 --F3 1e-9 --nobias".split()
    peer, done = in_turn(
        ROUNDS, lambda: run("hmmsearch", *flags, PKINASE, proteins), job("profile", "score", PKINASE, proteins)
    )
    row("`profile score`, Pkinase", timing(done), f"hmmsearch {peer.seconds:.3g} s", peer.seconds / done.seconds)


def against_aligners(data: Path | None, work: Path) -> None:
    files = protein_pairs(data, work)
    for index, pair in enumerate(zip(*(path.read_text().split(">")[1:] for path in files), strict=True)):
        (work / f"pair{index}.fa").write_text(">" + ">".join(pair))
    loop = f"for pair in {work}/pair*.fa; do probcons $pair; done"
    peer, done = in_turn(3, lambda: run("sh", "-c", loop), job("align", *files, "--format", "fasta"))
    work_done = f"`align`, {len(fasta_lengths(files[0]))} protein pairs"
    row(work_done, timing(done), f"ProbCons {peer.seconds:.3g} s", peer.seconds / done.seconds)
    flags = "-x -d -t 1 -a nw_trace_scan_32 -M 2 -X 3 -o 5 -e 2 -O SAM"
    command = f"parasail_aligner {flags} -f {MITOCHONDRIA[0]} -q {MITOCHONDRIA[1]} -g {work}/out.sam <&-"
    peer, done = in_turn(3, lambda: run("sh", "-c", command), job("align", *MITOCHONDRIA))
    row("`align`, mitochondria", timing(done), f"parasail {timing(peer)}", peer.seconds / done.seconds)


def against_augustus(data: Path | None, _: Path) -> None:
    files = (
        [data / f"gene-pairs/{side}.fa" for side in "ab"] if data else [DATA / "human-loci.fa", DATA / "mouse-loci.fa"]
    )
    seconds = sum(run("augustus", "--species=human", "--softmasking=0", path).seconds for path in files)
    done = nhmm("genes", "predict", *files)
    work_done = f"`genes predict`, {len(fasta_lengths(files[0]))} pairs"
    row(work_done, timing(done), f"AUGUSTUS {seconds:.3g} s", seconds / done.seconds)


def main() -> None:
    parts: list[Callable[[Path | None, Path], None]] = [against_gkl, against_itself, against_hmmlearn, against_hmmer]
    by_name = {part.__name__.removeprefix("against_"): part for part in [*parts, against_aligners, against_augustus]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--install", action="store_true")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    arguments = parser.parse_args()
    if arguments.install:
        subprocess.run(f"apt-get update && apt-get install -y {PACKAGES}", shell=True, check=True)
        subprocess.run([sys.executable, "-m", "pip", "install", "hmmlearn"], check=True)
    if not NHMM.exists() or arguments.install:
        subprocess.run("cargo build --release --bins --example read_likelihoods".split(), cwd=ROOT, check=True)
    print("| work | nhmm | beside | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as work:
        for name in arguments.only:
            by_name[name](arguments.data, Path(work))


if __name__ == "__main__":
    main()
