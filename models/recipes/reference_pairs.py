"""Cut training pairs from reference alignments: `reference_pairs.py OUT_DIR FAMILY.afa...`.

Writes a.fa, b.fa and guide.afa. Each family gives at most the same number of pairs, so that the
large ones do not drown the rest.
"""

import itertools
import pathlib
import random
import sys

from Bio import SeqIO

PAIRS_A_FAMILY = 40


def main(out: pathlib.Path, families: list[pathlib.Path]) -> None:
    files = {"a.fa": "", "b.fa": "", "guide.afa": ""}
    for family in sorted(families):
        rows = [(record.id, str(record.seq)) for record in SeqIO.parse(family, "fasta")]
        pairs = list(itertools.combinations(rows, 2))
        for pair in random.Random(0).sample(pairs, min(len(pairs), PAIRS_A_FAMILY)):
            for side, (name, row) in zip(("a.fa", "b.fa"), pair, strict=True):
                files[side] += f">{name}\n{''.join(filter(str.isalpha, row)).upper()}\n"
                files["guide.afa"] += f">{name}\n{row}\n"
    out.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (out / name).write_text(text)


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]), [pathlib.Path(path) for path in sys.argv[2:]])
