"""hmmlearn's estimators on nhmm's engine: `from nhmm import hmm`."""

from .base import BaseHMM, NotFittedError
from .discrete import CategoricalHMM, NegativeBinomialHMM, PoissonHMM
from .gaussian import GaussianHMM
from .mixture import GMMHMM
from .monitor import ConvergenceMonitor

__all__ = [
    "GMMHMM",
    "BaseHMM",
    "CategoricalHMM",
    "ConvergenceMonitor",
    "GaussianHMM",
    "NegativeBinomialHMM",
    "NotFittedError",
    "PoissonHMM",
]
