"""The estimator for Gaussians, and what it shares with that for their mixtures."""

import numpy as np
from numpy.typing import ArrayLike

from .base import BaseHMM, Description, Seed
from .samples import Array, Source


class CovarianceHMM(BaseHMM):
    covariance_type: str
    min_covar: float
    means_: Array

    @property
    def _is_full(self) -> bool:
        if self.covariance_type not in ("spherical", "diag", "full", "tied"):
            raise ValueError(
                f"covariance_type must be one of spherical, diag, full and tied, not {self.covariance_type!r}"
            )
        return self.covariance_type in ("full", "tied")

    @property
    def _spread(self) -> str:
        """Its key in the model file."""
        return "covariance" if self._is_full else "variance"

    def _spread_shape(self, columns: int) -> tuple[int, ...]:
        return (columns, columns) if self._is_full else (columns,)

    def _spread_parameters(self) -> int:
        columns = self._columns
        return columns * (columns + 1) // 2 if self._is_full else columns if self.covariance_type == "diag" else 1

    def _densities(self, family: str, fields: dict[str, Array], prior: dict[str, Array]) -> list[Description]:
        """Each array has an entry for each state. As in hmmlearn, no floor holds a variance up."""
        settings = {
            "floor": 0,
            "spherical": self.covariance_type == "spherical" or None,
            "lagged": family == "mixture" or None,
        }

        def of_state(arrays: dict[str, Array], state: int) -> Description:
            return {key: array[state].ravel() for key, array in arrays.items()}

        return [
            {family: {**of_state(fields, state), **settings, "prior": of_state(prior, state)}}
            for state in range(self.n_components)
        ]

    def _widened(self, spreads: Array) -> Array:
        return spreads + self.min_covar * (np.eye(spreads.shape[-1]) if self._is_full else 1)


class GaussianHMM(CovarianceHMM):
    """Gaussian samples. See `BaseHMM`.

    `covars_` is read as a matrix for each state. It is set as a variance for each state if `covariance_type` is
    "spherical", as a row of them if "diag", as a matrix for each if "full", and as one matrix if "tied".
    """

    _attributes = {"s": "startprob_", "t": "transmat_", "m": "means_", "c": "_covars_"}
    _covars_: Array
    covars_weight: ArrayLike

    def __init__(
        self,
        n_components: int = 1,
        covariance_type: str = "diag",
        min_covar: float = 1e-3,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        means_prior: ArrayLike = 0,
        means_weight: ArrayLike = 0,
        covars_prior: ArrayLike = 1e-2,
        covars_weight: ArrayLike = 1,
        algorithm: str = "viterbi",
        random_state: Seed = None,
        n_iter: int = 10,
        tol: float = 1e-2,
        verbose: bool = False,
        params: str = "stmc",
        init_params: str = "stmc",
        implementation: str = "log",
        *,
        memory: int | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    @property
    def covars_(self) -> Array:
        spreads = self._spreads()
        return spreads.copy() if self._is_full else spreads[:, :, None] * np.eye(self._columns)

    @covars_.setter
    def covars_(self, covars: ArrayLike) -> None:
        self._covars_ = np.array(covars, np.float64)

    def _spreads(self) -> Array:
        """Each state's variances, or its matrix."""
        given, full = (
            np.asarray(self._given("_covars_"), np.float64),
            (self.n_components, *self._spread_shape(self._columns)),
        )
        if self.covariance_type == "spherical" and given.shape in (full[:1], (self.n_components, 1)):
            return np.broadcast_to(given.reshape(-1, 1), full)
        if given.shape != (expected := full[1:] if self.covariance_type == "tied" else full):
            raise ValueError(f"{self.covariance_type!r} covars_ must have the shape {expected}, not {given.shape}")
        return np.broadcast_to(given, full)

    def _emissions(self, is_training: bool) -> tuple[list[Description], Description]:
        columns, is_tied, prior = self._columns, self.covariance_type == "tied", {}
        if is_training:
            # States that share a matrix share its prior, and with a matrix whole rows are counted.
            share, counted = 1 / self.n_components if is_tied else 1, 1 if self._is_full else columns
            prior = {
                "mean": self._prior("means_prior", columns),
                "weight": self._prior("means_weight", counted, least=0),
                "scatter": share * self._prior("covars_prior", *self._spread_shape(columns)),
                "count": share
                * np.maximum(self._prior("covars_weight", counted) - (columns if self._is_full else 1), 0),
            }
        fields = {"mean": self._array("means_", columns), self._spread: self._spreads()}
        tied = [[f"{name}[covariance]" for name in self._names]] if is_tied else []
        return self._densities("gaussian", fields, prior), {
            "fixed": self._fixed("m", "mean") + self._fixed("c", self._spread),
            "tied": tied,
        }

    def _emissions_of(self, arrays: list[Array], source: Source) -> list[Array]:
        means, spreads = arrays
        return [means, spreads[0] if self.covariance_type == "tied" else spreads]

    def _first_emissions(self, source: Source, seed: int) -> list[Array]:
        means, spreads = self._first_model(source, "full-gaussian" if self._is_full else "gaussian", seed)
        shared = {"tied": 0, "spherical": 1}.get(self.covariance_type)
        return [means, self._widened(spreads if shared is None else spreads.mean(axis=shared))]

    def _free_emissions(self) -> int:
        return self.n_components * self._columns + self._spread_parameters() * (
            1 if self.covariance_type == "tied" else self.n_components
        )
