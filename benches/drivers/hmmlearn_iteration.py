"""Prints the seconds of one iteration of hmmlearn's scaled Baum-Welch: `hmmlearn_iteration.py MODEL FASTA.gz`.

MODEL is a file of nhmm's whose states each read one letter of DNA, with the table of their own name.
"""

import gzip
import pathlib
import sys
import time
import tomllib

import numpy
from hmmlearn import hmm


def main() -> None:
    model = tomllib.loads(pathlib.Path(sys.argv[1]).read_text())
    names = list(model["states"])
    peer = hmm.CategoricalHMM(len(names), n_features=4, implementation="scaling", init_params="", n_iter=1)
    peer.startprob_ = numpy.array([model["start"][name] for name in names])
    peer.transmat_ = numpy.array([[model["states"][name]["next"][to] for to in names] for name in names])
    peer.emissionprob_ = numpy.array([[model["emissions"][name][letter] for letter in "ACGT"] for name in names])

    _, _, text = gzip.decompress(pathlib.Path(sys.argv[2]).read_bytes()).partition(b"\n")
    codes = text.upper().translate(bytes.maketrans(b"ACGT", bytes(range(4))), b"\n")
    letters = numpy.frombuffer(codes, numpy.uint8)[:, None]
    began = time.perf_counter()
    peer.fit(letters)
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main()
