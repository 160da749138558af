"""The key of a result: a hash of the code that makes it, and of everything that it is given."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from functools import partial
from types import FunctionType, MethodType
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from pydantic import BaseModel

from termvol.models.digests import frame_digest
from termvol.tasks.runs.code_hash import code_hash
from termvol.warehouse.manifest import content_key


@runtime_checkable
class Keyed(Protocol):
    """An object of which only a part can change a result, such as a reader with a cache."""

    def key_ingredients(self) -> object: ...


def result_key(*ingredients: object) -> str:
    """Changes if and only if one of the ingredients does, or termvol's code.

    A function or a class stands for its name, and an object for its class and its fields.
    """
    return content_key(_plain(ingredients), code_hash())


def _plain(value: object) -> object:
    """The value as JSON. Something that cannot be seen into is refused, never passed over."""
    match value:
        case None | bool() | int() | float() | str():
            return value
        case date():
            return value.isoformat()
        case np.generic():
            return _plain(value.item())
        case list() | tuple() | range():
            return [_plain(item) for item in value]
        case Mapping():
            return [[_plain(key), _plain(item)] for key, item in value.items()]
        case pd.DataFrame():
            return frame_digest(value)
        case pd.Series() | pd.Index():
            return frame_digest(value.to_frame())
        case np.ndarray():
            return [value.shape, frame_digest(pd.DataFrame(value.ravel()))]
        case FunctionType() | type() if "<" not in value.__qualname__:  # no closure or lambda
            return [value.__module__, value.__qualname__]
        case MethodType():
            return _plain((value.__func__, value.__self__))
        case partial():
            return _plain((value.func, value.args, value.keywords))
        case Keyed():
            return _plain((type(value), value.key_ingredients()))
        case BaseModel():
            return _plain((type(value), dict(value)))
        case _ if is_dataclass(value) and not isinstance(value, type):
            compared = [getattr(value, field.name) for field in fields(value) if field.compare]
            return _plain((type(value), compared))
    raise TypeError(f"{value!r} cannot be part of a result's key")
