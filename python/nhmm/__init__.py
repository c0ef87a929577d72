"""Hidden Markov models over n sequences: exact at any length, small in memory, and fast.

`nhmm.hmm` has hmmlearn's estimators. `Model` is the general engine, on which `align`, `genes` and `profiles` stand.
"""

from . import genes, hmm, profiles
from ._core import __version__
from .alignment import Alignment, align
from .engine import Engine
from .model import Counts, Model, Path, Posteriors, Record, Training
from .sequences import read_sequences

__all__ = [
    "Alignment",
    "Counts",
    "Engine",
    "Model",
    "Path",
    "Posteriors",
    "Record",
    "Training",
    "__version__",
    "align",
    "genes",
    "hmm",
    "profiles",
    "read_sequences",
]
