"""Prints the seconds of a peer's Baum-Welch iteration: `gaussian_iteration.py hmmlearn|dynamax MODEL DATA.npy`.

MODEL is a file of nhmm's whose states each have a Gaussian of their own name. DATA has a row for each sequence.
Only the computation is timed, and dynamax, in single precision, is compiled beforehand.
"""

import os
import pathlib
import sys
import timeit
import tomllib
from collections.abc import Callable
from typing import Any

import numpy
from numpy.typing import NDArray

Array = NDArray[numpy.float64]


def of_hmmlearn(data: Array, start: Array, transitions: Array, means: Array, variances: Array) -> Callable[[], Any]:
    from hmmlearn.hmm import GaussianHMM

    def iterate() -> Any:
        peer = GaussianHMM(len(start), n_iter=1, init_params="", implementation="scaling")
        peer.startprob_, peer.transmat_, peer.means_, peer.covars_ = start, transitions, means, variances
        return peer.fit(data.reshape(-1, 1), [data.shape[1]] * data.shape[0])

    return iterate


def of_dynamax(data: Array, start: Array, transitions: Array, means: Array, variances: Array) -> Callable[[], Any]:
    import jax
    from dynamax.hidden_markov_model import DiagonalGaussianHMM

    peer, rows = DiagonalGaussianHMM(len(start), 1), jax.numpy.asarray(data[:, :, None])
    names = ["initial_probs", "transition_matrix", "emission_means", "emission_scale_diags"]
    given = map(jax.numpy.asarray, [start, transitions, means, variances**0.5])
    parameters, properties = peer.initialize(**dict(zip(names, given, strict=True)))
    fit = jax.jit(lambda own, rows: peer.fit_em(own, properties, rows, num_iters=1, verbose=False))
    jax.block_until_ready(fit(parameters, rows))
    return lambda: jax.block_until_ready(fit(parameters, rows))


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    model = tomllib.loads(pathlib.Path(sys.argv[2]).read_text())
    names = list(model["states"])
    start = numpy.array([model["start"][name] for name in names])
    transitions = numpy.array([[model["states"][name]["next"][to] for to in names] for name in names])
    means, variances = (
        numpy.array([model["emissions"][name]["gaussian"][key] for name in names]) for key in ("mean", "variance")
    )
    peer = {"hmmlearn": of_hmmlearn, "dynamax": of_dynamax}[sys.argv[1]]
    print(min(timeit.repeat(peer(numpy.load(sys.argv[3]), start, transitions, means, variances), number=1, repeat=3)))


if __name__ == "__main__":
    main()
