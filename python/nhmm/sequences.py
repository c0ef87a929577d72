"""Named sequences of letters."""

import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from . import _core
from .engine import DEFAULT

#: One text, a file as a `pathlib.Path`, texts by name, or texts with or without their names.
Sequences: TypeAlias = str | os.PathLike[str] | Mapping[str, str] | Iterable[str | tuple[str, str]]


def read_sequences(path: str | os.PathLike[str]) -> list[tuple[str, str]]:
    """The name and the letters of each record of a FASTA, FASTQ, GenBank, EMBL or UniProt file, plain or gzipped."""
    return _core.read_sequences(path, DEFAULT)


def named(sequences: Sequences) -> list[tuple[str, str]]:
    """Those without a name are numbered from zero."""
    if isinstance(sequences, os.PathLike):
        return read_sequences(sequences)
    own = [sequences] if isinstance(sequences, str) else sequences
    items = enumerate(own.items() if isinstance(own, Mapping) else own)
    return [(str(index), item) if isinstance(item, str) else (str(item[0]), str(item[1])) for index, item in items]
