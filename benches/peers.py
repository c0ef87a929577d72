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
    fastest,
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
    driver = run("java", "-Djava.library.path=/usr/lib/jni", "-cp", jars, DRIVERS / "Gkl.java", reads, scored)
    gkl = number(r"(\d+) Mcell", driver.output)
    peer = f"GKL f32 {gkl:.0f} Mcell/s"
    for command in ("score", "decode", "counts"):
        done = nhmm(command, DATA / "pair.toml", *MITOCHONDRIA, "--memory", "64M", repeats=5)
        rate = CELLS / done.seconds / 1e6
        row(f"`{command}`, mitochondria", f"{rate:.0f} Mcell/s, {done.megabytes:.0f} MB", peer, rate / gkl)
    short = short_pairs(work)
    cells = sum(a * b for a, b in zip(*map(fasta_lengths, short), strict=True))
    for command in ("score", "counts"):
        done = nhmm(command, DATA / "pair.toml", *short, repeats=5)
        rate = cells / done.seconds / 1e6
        row(f"`{command}`, 20,000 pairs of 150", f"{rate:.0f} Mcell/s, {done.megabytes:.0f} MB", peer, rate / gkl)
    rate = number(r"nhmm (\d+)", run(NHMM.parent / "examples/read_likelihoods", scored).output)
    row("GATK's model, 104 reads 100 times", f"{rate:.0f} Mcell/s", peer, rate / gkl)
    for name, states in OTHER_MODELS.items():
        (work / "other.toml").write_text(pair_model(states))
        rate = CELLS / nhmm("score", work / "other.toml", *MITOCHONDRIA, repeats=5).seconds / 1e6
        row(f"`score`, mitochondria, {name}", f"{rate:.0f} Mcell/s", peer, rate / gkl)


def against_itself(data: Path | None, work: Path) -> None:
    score = nhmm("score", DATA / "pair.toml", *MITOCHONDRIA, repeats=5)
    both = nhmm("score", DATA / "pair.toml", *MITOCHONDRIA, repeats=5, threads=2)
    row(
        "two threads, one long pair",
        timing(both),
        f"one thread {score.seconds:.3g} s",
        score.seconds / both.seconds,
    )
    pairs = [ROOT / "models/protein.toml", *protein_pairs(data, work)]
    one, two = (nhmm("counts", *pairs, repeats=3, threads=threads) for threads in (1, 2))
    row("two threads, protein `counts`", timing(two), f"one thread {one.seconds:.3g} s", one.seconds / two.seconds)
    pairs = [DATA / "pair.toml", *short_pairs(work)]
    one, two = (nhmm("counts", *pairs, repeats=5, threads=threads) for threads in (1, 2))
    row("two threads, 20,000 `counts`", timing(two), f"one thread {one.seconds:.3g} s", one.seconds / two.seconds)

    (work / "dense.toml").write_text(dense_model(8))
    full, log = (
        nhmm("counts", work / "dense.toml", E_COLI, "--strategy", strategy, repeats=3)
        for strategy in ("full", "checkpoint:log")
    )
    row("`checkpoint:log`, E. coli, 8 states", timing(log), f"`full` {timing(full)}", full.seconds / log.seconds)

    short = [work / "a.fa", work / "b.fa"]
    for source, path in zip(MITOCHONDRIA, short, strict=True):
        path.write_text("".join(source.read_text().splitlines(True)[:68]))
    forward = nhmm("score", DATA / "pair.toml", *short, repeats=5).seconds
    linear = nhmm("counts", DATA / "pair.toml", *short, "--strategy", "linear:all", repeats=5)
    row(
        "`linear:all`, 33 counters, 4 kb",
        timing(linear),
        f"33 forward passes {33 * forward:.3g} s",
        33 * forward / linear.seconds,
    )

    def transitions(model: Path) -> int:
        states = tomllib.loads(model.read_text())["states"].values()
        return sum(len(state["next"].keys() - {"end"}) for state in states)

    genes = ROOT / "models/mammal-genes.toml"
    cells = fasta_lengths(short[0])[0] * fasta_lengths(short[1])[0]
    large = transitions(genes) * cells / nhmm("score", genes, *short, repeats=2).seconds / 1e9
    small = transitions(DATA / "pair.toml") * CELLS / score.seconds / 1e9
    row("forward, gene model, 4 kb", f"{large:.1f} G transitions/s", f"three states {small:.1f} G/s", large / small)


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
    peer = fastest(3, "hmmsearch", *"--cpu 0 --F1 1 --F2 1 --F3 1e-9 --nobias".split(), PKINASE, proteins)
    done = nhmm("profile", "score", PKINASE, proteins, repeats=3)
    row("`profile score`, Pkinase", timing(done), f"hmmsearch {peer.seconds:.3g} s", peer.seconds / done.seconds)


def against_aligners(data: Path | None, work: Path) -> None:
    files = protein_pairs(data, work)
    for index, pair in enumerate(zip(*(path.read_text().split(">")[1:] for path in files), strict=True)):
        (work / f"pair{index}.fa").write_text(">" + ">".join(pair))
    peer = run("sh", "-c", f"for pair in {work}/pair*.fa; do probcons $pair; done")
    done = nhmm("align", *files, "--format", "fasta", repeats=3)
    work_done = f"`align`, {len(fasta_lengths(files[0]))} protein pairs"
    row(work_done, timing(done), f"ProbCons {peer.seconds:.3g} s", peer.seconds / done.seconds)
    flags = "-x -d -t 1 -a nw_trace_scan_32 -M 2 -X 3 -o 5 -e 2 -O SAM"
    peer = fastest(
        3, "sh", "-c", f"parasail_aligner {flags} -f {MITOCHONDRIA[0]} -q {MITOCHONDRIA[1]} -g {work}/out.sam <&-"
    )
    done = nhmm("align", *MITOCHONDRIA, repeats=3)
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
