#!/usr/bin/env bash
# Trains a built-in model and prints it:  train.sh NAME [DATA...]
#
#   dna-close                no DATA: it uses the human and macaque regions of Debian's augustus-doc
#   dna-distant              A.fa B.fa, with related records on the same strand
#   protein                  reference alignments in aligned FASTA, with reliable columns in upper case
#   mammal-genomes           A.fa B.fa A.gff3 B.gff3, of loci in pairs
#
# Needs nhmm on the PATH (or in $NHMM), and Python with numpy and Biopython.
set -euo pipefail
nhmm=${NHMM:-nhmm} name=$1 recipes=$(dirname "$0") work=$(mktemp -d)
genomes=/usr/share/doc/augustus/tutorial-cgp/data/genomes
trap 'rm -r "$work"' EXIT
shift

train_pair_model() {
    python3 "$recipes/pair_models.py" "$name" >"$work/start.toml"
    "$nhmm" train "$work/start.toml" "$@" -o "$work/trained.toml"
}

case $name in
dna-close)
    train_pair_model $genomes/hg38.fa $genomes/rheMac3.fa --band auto --iterations 8 --pseudocount 1
    ;;
dna-distant)
    train_pair_model "$1" "$2" --band auto --iterations 3 --pseudocount 1
    ;;
protein)
    python3 "$recipes/reference_pairs.py" "$work" "$@"
    train_pair_model "$work/a.fa" "$work/b.fa" --guide "$work/guide.afa" --iterations 25 --pseudocount 0.1
    ;;
mammal-genomes)
    "$nhmm" genes train "$1" "$2" --annotation "$3" "$4" -o "$work/loci.toml"
    python3 "$recipes/genome_lengths.py" <"$work/loci.toml" >"$work/trained.toml"
    ;;
esac
echo "# Made by \`models/recipes/train.sh $name\`; models/README.md names the data."
# The priors have done their work, and would be most of the file.
grep -v '^priors\.' "$work/trained.toml"
