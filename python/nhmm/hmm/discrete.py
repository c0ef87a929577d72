"""Estimators for symbols and counts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .base import BaseHMM, Description, Seed
from .samples import Array, Source

CHAIN = {"s": "startprob_", "t": "transmat_"}


class CategoricalHMM(BaseHMM):
    """Each sample is one integer below `n_features`, of which there may be 65,536. See `BaseHMM`."""

    _attributes = {**CHAIN, "e": "emissionprob_"}
    emissionprob_: Array

    def __init__(
        self,
        n_components: int = 1,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        *,
        emissionprob_prior: ArrayLike = 1.0,
        n_features: int | None = None,
        algorithm: str = "viterbi",
        random_state: Seed = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "ste",
        init_params: str = "ste",
        implementation: str = "log",
        memory: int | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    @property
    def _columns(self) -> int:
        return 1

    def _symbols(self) -> int:
        return self.n_features or int((np.shape(self._given("emissionprob_")) or [0])[-1])

    def _emissions(self, is_training: bool) -> tuple[list[Description], Description]:
        priors = {}
        for name, row in zip(self._names, self._prior("emissionprob_prior", self._symbols(), least=1) - 1, strict=True):
            is_even = np.all(row == row[0])
            priors.update(
                {f"{name}[*]": row[0]} if is_even else {f"{name}[{word}]": count for word, count in enumerate(row)}
            )
        table = self._probabilities("emissionprob_", self._symbols())
        return [{"values": row} for row in table], {"fixed": self._fixed("e", "*"), "priors": priors}

    def _first_emissions(self, source: Source, seed: int) -> list[Array]:
        symbols = (
            self.n_features or max(np.max(chunk, initial=0, where=~np.isnan(chunk)) for chunk in source.chunks()) + 1
        )
        if symbols > 65_536:
            raise ValueError("more than 65,536 symbols are not supported")
        return [np.random.default_rng([seed, 1]).dirichlet(np.full(int(symbols), 2.0), self.n_components)]

    def _free_emissions(self) -> int:
        return self.n_components * (self._symbols() - 1)


class _CountHMM(BaseHMM):
    def sample(
        self, n_samples: int = 1, random_state: Seed = None, currstate: int | None = None
    ) -> tuple[NDArray[Any], NDArray[np.int64]]:
        counts, states = super().sample(n_samples, random_state, currstate)
        return counts.astype(np.int64), states

    def _free_emissions(self) -> int:
        return self.n_components * self._columns * (len(self._attributes) - len(CHAIN))


class PoissonHMM(_CountHMM):
    """Independent Poisson counts. See `BaseHMM`."""

    _attributes = {**CHAIN, "l": "lambdas_"}
    lambdas_: Array

    def __init__(
        self,
        n_components: int = 1,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        lambdas_prior: ArrayLike = 0.0,
        lambdas_weight: ArrayLike = 0.0,
        algorithm: str = "viterbi",
        random_state: Seed = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "stl",
        init_params: str = "stl",
        implementation: str = "log",
        *,
        memory: int | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def _emissions(self, is_training: bool) -> tuple[list[Description], Description]:
        return [{"poisson": {"rate": rates}} for rates in self._array("lambdas_", self._columns)], {"fixed": []}

    def _emissions_of(self, arrays: list[Array], source: Source) -> list[Array]:
        # hmmlearn weighs its gamma prior against all samples, not against those of the state.
        shape, rate = (self._prior(name, self._columns, least=0) for name in ("lambdas_prior", "lambdas_weight"))
        return [(shape + source.rows * arrays[0]) / (rate + source.rows)]

    def _first_emissions(self, source: Source, seed: int) -> list[Array]:
        return self._first_model(source, "poisson", seed)


class NegativeBinomialHMM(_CountHMM):
    """Independent counts whose variance is `means_ + means_**2 / sizes_`. See `BaseHMM`.

    In `params`, "m" stands for the means and "d" for the sizes. The means have a gamma prior, as if `means_weight`
    more samples had been seen at `means_prior`.
    """

    _attributes = {**CHAIN, "m": "means_", "d": "sizes_"}
    means_: Array
    sizes_: Array

    def __init__(
        self,
        n_components: int = 1,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        means_prior: ArrayLike = 0.0,
        means_weight: ArrayLike = 0.0,
        algorithm: str = "viterbi",
        random_state: Seed = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "stmd",
        init_params: str = "stmd",
        implementation: str = "log",
        *,
        memory: int | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def _emissions(self, is_training: bool) -> tuple[list[Description], Description]:
        means, sizes = (self._array(name, self._columns) for name in ("means_", "sizes_"))
        centres, weights = (self._prior(name, self._columns, least=0) for name in ("means_prior", "means_weight"))
        emissions = [
            {
                "negative_binomial": {
                    "mean": mean,
                    "size": size,
                    "prior": {"sum": centre * weight, "count": weight} if weight.any() else None,
                }
            }
            for mean, size, centre, weight in zip(means, sizes, centres, weights, strict=True)
        ]
        return emissions, {"fixed": self._fixed("m", "mean") + self._fixed("d", "size")}

    def _first_emissions(self, source: Source, seed: int) -> list[Array]:
        return self._first_model(source, "negative-binomial", seed)
