"""Gives a gene model that was trained on short loci the lengths of a mammal's whole genome: a filter on its file.

Loci are chosen for being short, and cut out around their gene, so they show neither long introns nor the way to the
next gene.
"""

import re
import sys

# The probability of a gene on either strand after an intergenic letter.
GENE_RATE = 3e-6
# For each part of the introns' lengths, its share, and the mean of the geometric ones: about 4.5 kb together.
SHARES = {"medium": 0.22, "long": 0.52, "vast": 0.26}
MEANS = {"long": 1700, "vast": 13_000}

Row = dict[str, float]


def with_total(row: Row, pattern: str, total: float) -> Row:
    """The row with this sum for the states that match, and the rest for the others."""
    own = sum(share for state, share in row.items() if re.match(pattern, state))
    return {
        state: share * (total / own if re.match(pattern, state) else (1 - total) / (1 - own))
        for state, share in row.items()
    }


def lengthened(state: str, row: Row) -> Row:
    if state.startswith("intergenic"):
        return with_total(row, "start|stop", GENE_RATE * (4 if state.endswith("conserved") else 1))
    if re.fullmatch(r"donor\w+\+|acceptor\w+-", state):
        return {body: SHARES[body[:-1].split("_")[1]] for body in row}
    if part := re.fullmatch(r"intron\w+_(long|vast)[+-]", state):
        return with_total(row, "acceptor|donor", 1 / MEANS[part[1]])
    return row


def main() -> None:
    state = ""
    for line in sys.stdin:
        if header := re.match(r'\[states\."?([^"\]]+)', line):
            state = header[1]
        elif line.startswith("next = "):
            row = {name: float(share) for name, share in re.findall(r'"?([\w+-]+)"? = ([\d.e-]+)', line)}
            entries = (f'"{name}" = {share!r}' for name, share in lengthened(state, row).items())
            line = f"next = {{ {', '.join(entries)} }}\n"
        sys.stdout.write(line)


if __name__ == "__main__":
    main()
