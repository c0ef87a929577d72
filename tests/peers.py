"""Output as other programs see it. Needs what `cargo test` builds, and the tools that .ci/run installs."""

import io
import pathlib
import re
import shutil
import subprocess
import tomllib

import pytest
from Bio import Align, AlignIO, SearchIO, SeqIO
from Bio.Seq import reverse_complement
from readpaf import parse_paf

ROOT = pathlib.Path(__file__).resolve().parent.parent
BUILD = ROOT / "target/debug"
TUTORIAL = pathlib.Path("/usr/share/doc/hmmer/examples/tutorial")


@pytest.fixture
def sh(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "examples/data", tmp_path, dirs_exist_ok=True)

    def run(script):
        script = f"set -eo pipefail; PATH={BUILD}:$PATH\n{script}"
        done = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_the_readme_commands_run(sh):
    commands = re.findall(r"^nhmm (?:.*\\\n)*.*", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(commands) >= 3
    assert "[emissions.pair]" in sh("\n".join(commands) + "\ncat trained.toml")


@pytest.mark.parametrize("example", sorted(path.stem for path in (ROOT / "examples").glob("*.rs")))
def test_the_examples_run(sh, example):
    assert len(sh(f"{BUILD}/examples/{example}").splitlines()) >= 2


def test_samtools_and_biopython_read_alignments(sh):
    sh(r"""sed 's/^>human_/>*"(@#/' human-loci.fa > odd.fa""")
    for mode in ("global", "local"):
        align = f"nhmm align odd.fa mouse-loci.fa --mode {mode} --format"
        assert sh(f"{align} sam | samtools view -b | samtools view -c") == "3\n"
        for name in ("stockholm", "maf"):
            assert [len(alignment) for alignment in AlignIO.parse(io.StringIO(sh(f"{align} {name}")), name)] == [2] * 3
    ours = sh("nhmm align human-loci.fa mouse-loci.fa --format sam | tee x.sam")
    assert re.findall(r"NM:i:\d+", ours) == re.findall(r"NM:i:\d+", sh("samtools calmd x.sam human-loci.fa"))


def test_other_programs_read_the_same_blocks_from_each_format(sh, tmp_path):
    human, mouse = (SeqIO.to_dict(SeqIO.parse(tmp_path / f"{name}-loci.fa", "fasta")) for name in ("human", "mouse"))
    joined = "".join(str(record.seq) for record in mouse.values())
    third = len(joined) // 3
    (tmp_path / "b.fa").write_text(f">b\n{joined[:third]}{reverse_complement(joined[third:])}\n>none\nACGT\n")
    for name in ("paf", "sam", "maf", "chain", "stockholm"):
        sh(f"nhmm align human-loci.fa b.fa --mode genome --format {name} -o out.{name}")

    with open(tmp_path / "out.paf") as file:
        lines = list(parse_paf(file))
    expected = [
        (line.target_name, line.target_start, line.target_end, line.query_start, line.query_end) for line in lines
    ]
    assert {line.strand for line in lines} == {"+", "-"} and {line.target_name for line in lines} == set(human)
    for name in ("maf", "chain"):
        blocks = list(Align.parse(tmp_path / f"out.{name}", name))
        ends = [
            (block.target.id, *block.coordinates[0, [0, -1]], *sorted(block.coordinates[1, [0, -1]]))
            for block in blocks
        ]
        assert ends == expected
    lengths = [block.get_alignment_length() for block in AlignIO.parse(tmp_path / "out.stockholm", "stockholm")]
    assert lengths == [line.alignment_block_length for line in lines]
    assert sh("samtools sort out.sam | samtools view -c -F 0x900") == "2\n"
    edits = re.findall(r"NM:i:(\d+)", sh("samtools calmd out.sam human-loci.fa"))
    assert list(map(int, edits)) == [line.alignment_block_length - line.residue_matches for line in lines]


def test_genometools_and_gffread_accept_genes(sh):
    sh("nhmm genes predict human-loci.fa mouse-loci.fa -o genes.gff3 --proteins genes.faa; cat *-loci.fa > both.fa")
    assert "valid" in sh("gt gff3validator genes.gff3")
    theirs, ours = (
        sorted("".join(part.split("\n")[1:]) for part in sh(command).split(">")[1:])
        for command in ("gffread -g both.fa -y - genes.gff3", "cat genes.faa")
    )
    assert len(ours) >= 6 and theirs == ours


def test_hmmalign_agrees_and_reads_our_profiles(sh):
    def nodes(a2m):
        rows = ["".join(part.split("\n")[1:]).replace(".", "") for part in a2m.split(">")[1:]]
        return [
            len(re.sub("[a-z]", "", row[:at])) if letter.isupper() else None
            for row in rows
            for at, letter in enumerate(row)
            if letter != "-"
        ]

    sh(f"nhmm profile build {TUTORIAL}/globins4.sto -o built.hmm")
    sh(f"nhmm profile train {TUTORIAL}/globins45.fa --train-jumps --iterations 4 -o trained.hmm")
    for profile, share in ((TUTORIAL / "globins4.hmm", 0.98), ("built.hmm", 0.9), ("trained.hmm", 0.9)):
        theirs = nodes(sh(f"hmmalign --outformat a2m {profile} {TUTORIAL}/globins45.fa"))
        ours = nodes(sh(f"nhmm profile align {profile} {TUTORIAL}/globins45.fa --format a2m"))
        agreement = sum(a == b for a, b in zip(ours, theirs, strict=True)) / len(ours)
        print(profile, agreement)
        assert agreement >= share


def searched(sh, program, files):
    """Each profile's hits and domains, as Biopython reads the two tables."""
    sh(f"{program} --tblout hits --domtblout domains -o /dev/null {files}")
    tables = (("hits", "hmmer3-tab"), ("domains", "hmmsearch3-domtab"))
    return [
        {(query.id, hit.id): hit for query in SearchIO.parse(io.StringIO(sh(f"cat {name}")), kind) for hit in query}
        for name, kind in tables
    ]


def test_a_search_agrees_with_hmmsearch(sh):
    sh(f"cd {TUTORIAL}; cat fn3.hmm Pkinase.hmm globins4.hmm > $OLDPWD/all.hmm")
    sevenless = SeqIO.read(TUTORIAL / "7LESS_DROME", "swiss").seq
    sh(f"(cat {TUTORIAL}/globins45.fa; echo '>sevenless'; echo {sevenless}) > all.fa")
    programs = "nhmm profile search", "hmmsearch --max"
    (hits, domains), (their_hits, their_domains) = (searched(sh, own, "-E 1e-6 all.hmm all.fa") for own in programs)
    assert hits.keys() == their_hits.keys() and len(hits) == 47
    for key, theirs in their_hits.items():
        # The bias of a region that is parted comes from drawn paths, and differs most.
        assert hits[key].bitscore == pytest.approx(theirs.bitscore, abs=1)
        assert [own.bitscore for own in domains[key]] == pytest.approx(
            [own.bitscore for own in their_domains[key]], abs=0.3
        )
        assert hits[key].evalue == pytest.approx(theirs.evalue, rel=1, abs=0)
        places = (
            [end for own in all_of[key] if own.evalue < 1e-3 for end in (*own.hit_range, *own.query_range)]
            for all_of in (domains, their_domains)
        )
        assert next(places) == pytest.approx(next(places), abs=2)


def test_hmmer_finds_the_members_of_our_profiles(sh):
    for command in (f"build {TUTORIAL}/globins4.sto", f"train {TUTORIAL}/globins45.fa --mode multi-hit"):
        sh(f"nhmm profile {command} -o own.hmm")
        assert len(searched(sh, "hmmsearch", f"-E 1e-10 own.hmm {TUTORIAL}/globins45.fa")[0]) == 45
    sh(f"nhmm profile build {TUTORIAL}/MADE1.sto -o own.hmm")
    files = f"-E 1e-4 own.hmm {TUTORIAL}/dna_target.fa"
    rows = [line.split() for line in sh(f"nhmmer --tblout /dev/stdout -o /dev/null {files}").splitlines()]
    theirs = sorted((row[11], min(int(row[6]), int(row[7]))) for row in rows if not row[0].startswith("#"))
    (found,) = searched(sh, "nhmm profile search", files)[1].values()
    strands = [row.split("\t")[8] for row in sh(f"nhmm profile search {files}").splitlines()[1:]]
    ours = sorted(zip(strands, (own.hit_start + 1 for own in found), strict=True))
    assert len(ours) == 4 and all(a[0] == b[0] and abs(a[1] - b[1]) <= 5 for a, b in zip(ours, theirs, strict=True))


def test_the_workflow_matches_one_process(sh):
    sh("nhmm sample pair.toml --records 7 --length 200 -o a.fa -o b.fa")
    settings = "model=pair.toml 'sequences=[a.fa, b.fa]' shards=3 iterations=3"
    sh(f"snakemake -s {ROOT}/workflow/Snakefile --cores 2 --config {settings}")
    sharded = tomllib.loads(sh("cat training/trained.toml"))
    single = tomllib.loads(sh("nhmm train pair.toml a.fa b.fa --iterations 3"))
    assert sharded["emissions"]["pair"]["values"] == pytest.approx(single["emissions"]["pair"]["values"], abs=1e-9)
    for name, state in single["states"].items():
        assert sharded["states"][name]["next"] == pytest.approx(state["next"], abs=1e-9)


def test_the_workflow_survives_another_division_and_a_storage_provider(sh):
    sh("mkdir store; nhmm sample casino.toml --records 5 --length 50 -o store/s.fa; cp casino.toml store")
    sh("""printf '%s 3 9\\n' "$(head -1 store/s.fa | cut -c2- | cut -d' ' -f1)" > store/l.bed""")
    flags = "--labels=1:l.bed --label-as loaded"
    single = tomllib.loads(sh(f"cd store; nhmm train casino.toml s.fa --iterations 1 {flags}"))
    storage = "--default-storage-provider fs --default-storage-prefix $PWD/store"
    settings = f"model=casino.toml sequences=s.fa iterations=1 other_inputs=l.bed 'flags={flags}'"
    for shards in (2, 3):
        sh(f"snakemake -s {ROOT}/workflow/Snakefile --cores 1 {storage} --config {settings} shards={shards}")
        sharded = tomllib.loads(sh("cat store/training/trained.toml"))
        assert sharded["states"]["fair"]["next"] == pytest.approx(single["states"]["fair"]["next"], abs=1e-9)


def test_the_gene_workflow_matches_one_process_and_is_valid(sh):
    settings = "'genomes=[human-loci.fa, mouse-loci.fa]' model=mammal shards=2"
    sh(f"snakemake -s {ROOT}/workflow/genes.smk --cores 2 --config {settings}")
    assert sh("cat genes/genes.gff3") == sh("nhmm genes predict human-loci.fa mouse-loci.fa --genomes --proteins p.faa")
    assert "valid" in sh("gt gff3validator genes/genes.gff3")
    theirs, ours = (
        sorted("".join(part.split("\n")[1:]) for part in sh(command).split(">")[1:])
        for command in ("cat *-loci.fa > both.fa; gffread -g both.fa -y - genes/genes.gff3", "cat p.faa")
    )
    assert len(ours) >= 6 and theirs == ours
