"""Hashes of values, rows and files, which are the same in every process and on every machine."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from functools import partial
from pathlib import Path, PurePath
from types import FunctionType, MethodType
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

Hashes = NDArray[np.uint64]


@runtime_checkable
class PartlyHashed(Protocol):
    """An object of which only a part can change a result, such as a reader with a buffer."""

    def hashed_parts(self) -> object: ...


def content_hash(*values: object) -> str:
    """Hash plain values, arrays, frames, dataclasses and functions, as 32 hexadecimal digits.

    A function or a class stands for its name, and an object for its class and its fields. The
    order of a dict with text keys does not count. Stored homes name their records of downloads by
    this hash of plain values, so that part must never change.
    """
    text = json.dumps(_as_json(values), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def row_hashes(frame: pd.DataFrame) -> Hashes:
    """Hash each row's label and values, with the columns' names.

    The sum of the hashes, which wraps around, is a hash of any set of rows. So the hash of a window
    is one subtraction of running sums.
    """
    # NaN has many bit patterns, and this writes the same one in every gap.
    canonical = frame.where(frame.notna()).set_axis(_in_nanoseconds(frame.index))
    hashes = pd.util.hash_pandas_object(canonical).to_numpy()
    return pd.util.hash_array(hashes ^ integer_hash(frame.columns.tolist()))


def combine_hashes(first: Hashes, *others: Hashes) -> Hashes:
    """Hash these arrays together, element by element. Their order counts."""
    for other in others:
        first = pd.util.hash_array(first) + other
    return pd.util.hash_array(first)


def integer_hash(*values: object) -> Hashes:
    """Shorten `content_hash` to an array of one integer, which combines with those of rows."""
    return np.array([int(content_hash(*values)[:16], 16)], dtype=np.uint64)


def _as_json(value: object) -> object:
    """A value that cannot be seen into is refused, since passing it over would hide a change."""
    match value:
        case None | bool() | int() | float() | str():
            return value
        case list() | tuple() | range():
            return [_as_json(item) for item in value]
        case Mapping() if all(isinstance(key, str) for key in value):
            return {key: _as_json(item) for key, item in value.items()}
        case Mapping():
            return _as_json(list(value.items()))
        case date() | PurePath():
            return str(value)
        case np.generic():
            return _as_json(value.item())
        case np.ndarray():
            return [value.shape, str(value.dtype), _array_hash(value)]
        case pd.Index():
            return _as_json(_in_nanoseconds(value).to_numpy())
        case pd.Series():
            return _as_json((value.name, value.index, value.to_numpy()))
        case pd.DataFrame() if (value.dtypes == np.float64).all():  # the usual case, and quicker
            return _as_json((value.columns, value.index, value.to_numpy()))
        case pd.DataFrame():
            return _as_json(row_hashes(value))
        case FunctionType() | type() if "<" not in value.__qualname__:  # no closure or lambda
            return [value.__module__, value.__qualname__]
        case MethodType():
            return _as_json((value.__func__, value.__self__))
        case partial():
            return _as_json((value.func, value.args, value.keywords))
        case PartlyHashed():
            return _as_json((type(value), value.hashed_parts()))
        case BaseModel():
            return _as_json((type(value), dict(value)))
        case _ if is_dataclass(value) and not isinstance(value, type):
            compared = [getattr(value, field.name) for field in fields(value) if field.compare]
            return _as_json((type(value), compared))
    raise TypeError(f"{value!r} cannot be hashed, so it cannot be part of a cache key")


def _array_hash(array: np.ndarray) -> str:
    if array.dtype.kind == "O":
        return content_hash(array.tolist())
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), np.nan, array)  # one bit pattern for every NaN
    return hashlib.sha256(array.tobytes()).hexdigest()


def _in_nanoseconds(index: pd.Index) -> pd.Index:
    """The same day must hash alike in every resolution."""
    return index.as_unit("ns") if isinstance(index, pd.DatetimeIndex) else index
