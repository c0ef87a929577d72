"""Dictionaries as the text of a model file. The standard library only reads TOML."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def _quoted(text: Any) -> str:
    return json.dumps(str(text), ensure_ascii=False)


def _value(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" or isinstance(value, np.generic):
        return _value(value.item()) if value.ndim == 0 else repr(value.tolist())
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case str():
            return _quoted(value)
        case Mapping():
            return "{ " + ", ".join(_entries(value)) + " }"
        case list() | tuple() | np.ndarray():
            return "[" + ", ".join(map(_value, value)) + "]"
    raise TypeError(f"a model cannot hold {value!r}")


def _entries(table: Mapping[Any, Any]) -> list[str]:
    return [f"{_quoted(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def dumps(table: Mapping[str, Any]) -> str:
    return "\n".join(_entries(table))
