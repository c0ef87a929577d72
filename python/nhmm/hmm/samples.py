"""An estimator's `X`, `lengths` and `labels`, read in place or in chunks, and never copied whole."""

import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core

Array: TypeAlias = NDArray[np.float64]
#: A matrix with a row for each sample, or an iterable of such matrices that follow each other.
Samples: TypeAlias = ArrayLike | Iterable[ArrayLike]

CHUNK_VALUES = 1 << 16


def _matrix(samples: Any) -> NDArray[Any]:
    array = np.asarray(samples)
    if array.dtype == object and hasattr(samples, "to_numpy"):
        array = samples.to_numpy(np.float64, na_value=np.nan)
    if array.ndim != 2 or array.shape[1] == 0:
        raise ValueError(
            f"Expected 2D array with a row for each sample, got one of the shape {array.shape}; "
            "for one feature use X.reshape(-1, 1)"
        )
    if array.dtype.kind in "cmM":
        raise ValueError(f"samples are real numbers, not {array.dtype}")
    return array


def _cut(matrices: Iterable[Any]) -> Iterator[Array]:
    for matrix in map(_matrix, matrices):
        rows = max(CHUNK_VALUES // matrix.shape[1], 1)
        for first in range(0, len(matrix), rows):
            yield np.require(matrix[first : first + rows], np.float64, ["C", "A", "E"])


class _Spool:
    """What an iterator has given, in a temporary file."""

    def __init__(self, matrices: Iterable[Any]) -> None:
        self.file = tempfile.TemporaryFile()
        self.shapes = []
        for chunk in _cut(matrices):
            self.file.write(chunk.data)
            self.shapes.append(chunk.shape)

    def __iter__(self) -> Iterator[Array]:
        self.file.seek(0, os.SEEK_SET)
        return (np.frombuffer(self.file.read(8 * shape[0] * shape[1])).reshape(shape) for shape in self.shapes)

    def __del__(self) -> None:
        self.file.close()


def _matrices(samples: Any) -> Iterable[Any]:
    """The parts of the samples, in a form that can be read again."""
    if hasattr(samples, "__array__") or isinstance(samples, str) or not isinstance(samples, Iterable):
        return [_matrix(samples)]
    parts = iter(samples)
    head = list(itertools.islice(parts, 1))
    if not head or np.ndim(head[0]) < 2:
        return [_matrix(head + list(parts))]
    return _Spool(itertools.chain(head, parts)) if parts is samples else samples


class Source:
    def __init__(self, X: Samples, lengths: ArrayLike | None, labels: ArrayLike | None, states: int) -> None:
        self._matrices = _matrices(X)
        shapes = [_matrix(matrix).shape for matrix in self._matrices]
        self.rows, self.columns = sum(shape[0] for shape in shapes), shapes[0][1] if shapes else 0
        if self.rows == 0 or any(shape[1] != self.columns for shape in shapes):
            raise ValueError("X needs at least one sample, and the same features in all its chunks")
        own = np.asarray([self.rows] if lengths is None else lengths)
        if own.ndim != 1 or own.dtype.kind not in "iuf" or np.any(own < 0) or np.any(own % 1) or own.sum() != self.rows:
            raise ValueError(f"lengths array {own} doesn't sum to {self.rows} samples, in whole numbers from zero up")
        self.lengths: list[int] = own[own > 0].astype(np.int64).tolist()
        self._labels = None if labels is None else np.asarray(labels)
        if self._labels is not None and (
            self._labels.shape != (self.rows,)
            or self._labels.dtype.kind not in "iu"
            or not -1 <= self._labels.min() <= self._labels.max() < states
        ):
            raise ValueError(
                f"labels has an integer for each of the {self.rows} samples: "
                f"its state below {states}, or -1 if that is not known"
            )

    def chunks(self) -> Iterator[Array]:
        return _cut(self._matrices)

    def _labelled(self) -> Iterator[tuple[Array, NDArray[np.int64] | None]]:
        first = 0
        for chunk in self.chunks():
            yield chunk, None if self._labels is None else self._labels[first : first + len(chunk)].astype(np.int64)
            first += len(chunk)

    def data(self, symbols: int | None = None) -> _core.Data:
        """Rows of numbers, or integers below `symbols`."""
        if symbols is None and self._labels is None and type(self._matrices) is list and len(self._matrices) == 1:
            only = _matrix(self._matrices[0])
            if only.dtype == np.float64 and (lent := _core.Data.lent(only, self.lengths)):
                return lent
        return _core.Data.chunked(self._labelled, self.lengths, self.columns, symbols)
