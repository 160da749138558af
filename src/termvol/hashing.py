"""Hashes of values and files, which are the same in every process and on every machine.

Every command imports this, so NumPy and pandas are imported only for a value that may be theirs.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from functools import partial
from pathlib import Path, PurePath
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from pydantic import BaseModel

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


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


def hash_each_row(frame: "pd.DataFrame") -> "np.ndarray":
    """Hash the label and the values of each row of a frame, as one integer."""
    import pandas as pd

    # NaN has many bit patterns, and this writes the same one in every gap.
    canonical = frame.where(frame.notna()).set_axis(_in_nanoseconds(frame.index))
    return pd.util.hash_pandas_object(canonical).to_numpy()


def _as_json(value: object) -> object:
    """Convert a value to JSON. One that cannot be seen into is refused, lest a change be hidden."""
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
    return _as_json(_parts_of_array(value))


def _parts_of_array(value: object) -> object:
    """Take a value of NumPy or pandas apart, into plainer ones."""
    import numpy as np
    import pandas as pd

    match value:
        case np.generic():
            return value.item()
        case np.ndarray() if value.dtype.kind == "O":
            return value.tolist()
        case np.ndarray():
            if value.dtype.kind == "f":
                value = np.where(np.isnan(value), np.nan, value)  # one bit pattern for every NaN
            return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()
        case pd.Index():
            return _in_nanoseconds(value).to_numpy()
        case pd.Series():
            return value.name, value.index, value.to_numpy()
        case pd.DataFrame() if (value.dtypes == np.float64).all():  # the usual case, and quicker
            return value.columns, value.index, value.to_numpy()
        case pd.DataFrame():
            return value.columns, hash_each_row(value)
    raise TypeError(f"{value!r} cannot be hashed, so it cannot be part of a cache key")


def _in_nanoseconds(index: "pd.Index") -> "pd.Index":
    """Convert any dates, so that the same day hashes alike in every resolution."""
    return index.as_unit("ns") if index.dtype.kind == "M" else index
