"""The estimator for mixtures of Gaussians."""

import numpy as np
from numpy.typing import ArrayLike

from .base import Description, Seed
from .gaussian import CovarianceHMM
from .samples import Array, Source


class GMMHMM(CovarianceHMM):
    """Each state emits from `n_mix` Gaussians. See `BaseHMM`.

    For each state, `covars_` has a variance for each component if `covariance_type` is "spherical", a row of them if
    "diag", a matrix for each if "full", and one matrix if "tied".
    """

    _attributes = {"s": "startprob_", "t": "transmat_", "w": "weights_", "m": "means_", "c": "covars_"}
    n_mix: int
    covars_prior: ArrayLike | None
    covars_weight: ArrayLike | None
    weights_: Array
    covars_: Array

    def __init__(
        self,
        n_components: int = 1,
        n_mix: int = 1,
        min_covar: float = 1e-3,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        weights_prior: ArrayLike = 1.0,
        means_prior: ArrayLike = 0.0,
        means_weight: ArrayLike = 0.0,
        covars_prior: ArrayLike | None = None,
        covars_weight: ArrayLike | None = None,
        algorithm: str = "viterbi",
        covariance_type: str = "diag",
        random_state: Seed = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "stmcw",
        init_params: str = "stmcw",
        implementation: str = "log",
        *,
        memory: int | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    @property
    def _shared_axis(self) -> int | None:
        """The axis of the engine's spreads that `covars_` lacks."""
        return {"tied": 1, "spherical": 2}.get(self.covariance_type)

    def _by_component(self, array: Array, *shape: int) -> Array:
        own = array if self._shared_axis is None else np.expand_dims(array, self._shared_axis)
        return np.broadcast_to(own, (self.n_components, self.n_mix, *shape))

    @property
    def _covars_shape(self) -> list[int]:
        """That of one state."""
        return [
            size
            for axis, size in enumerate((self.n_mix, *self._spread_shape(self._columns)), 1)
            if axis != self._shared_axis
        ]

    def _spread_prior(self) -> dict[str, Array]:
        """An inverse Wishart or an inverse gamma prior, as what it adds to a scatter and to its divisor."""
        columns, shape, kind = self._columns, self._covars_shape, self.covariance_type

        def given(name: str, shape: list[int], default: float) -> Array:
            is_given = getattr(self, name) is not None
            return self._prior(name, *shape) if is_given else np.full((self.n_components, *shape), float(default))

        if self._is_full:
            sharing = self.n_mix if kind == "tied" else 1
            neutral = -(sharing + columns + 1)
            scatter = given("covars_prior", shape, 0) / sharing
            count = (given("covars_weight", shape[:-2], neutral) - neutral) / sharing
            return {"scatter": self._by_component(scatter, columns, columns), "count": self._by_component(count)}
        # hmmlearn's default for one variance goes by the components, so it is neutral only with as many features.
        sharing, default = (columns, -(self.n_mix + 2) / 2) if kind == "spherical" else (1, -1.5)
        scatter = 2 * given("covars_weight", shape, 0) / sharing
        count = (2 * given("covars_prior", shape, default) + sharing + 2) / sharing
        return {"scatter": self._by_component(scatter, columns), "count": self._by_component(count, columns)}

    def _emissions(self, is_training: bool) -> tuple[list[Description], Description]:
        columns, prior = self._columns, {}
        if is_training:
            weight = self._prior("means_weight", self.n_mix, least=0)
            prior = {
                "weights": self._prior("weights_prior", self.n_mix, least=1) - 1,
                "mean": self._prior("means_prior", self.n_mix, columns),
                "weight": weight if self._is_full else weight.repeat(columns, axis=1),
                **self._spread_prior(),
            }
        fields = {
            "weights": self._probabilities("weights_", self.n_mix),
            "mean": self._array("means_", self.n_mix, columns),
            self._spread: self._by_component(self._array("covars_", *self._covars_shape), *self._spread_shape(columns)),
        }
        fixed = self._fixed("w", "weights") + self._fixed("m", "mean") + self._fixed("c", self._spread)
        tied = [[f"{name}[covariance]"] for name in self._names if self.covariance_type == "tied"]
        return self._densities("mixture", fields, prior), {"fixed": fixed, "tied": tied}

    def _emissions_of(self, arrays: list[Array], source: Source) -> list[Array]:
        weights, means, spreads = arrays
        return [weights, means, spreads if self._shared_axis is None else spreads.mean(axis=self._shared_axis)]

    def _first_emissions(self, source: Source, seed: int) -> list[Array]:
        weights, means, spreads = self._first_model(
            source, "full-mixture" if self._is_full else "mixture", seed, self.n_mix
        )
        return self._emissions_of([weights, means, self._widened(spreads)], source)

    def _free_emissions(self) -> int:
        spreads = self._spread_parameters() * (1 if self.covariance_type == "tied" else self.n_mix)
        # As in hmmlearn, the weights of only one state are counted.
        return self.n_mix - 1 + self.n_components * (self.n_mix * self._columns + spreads)
