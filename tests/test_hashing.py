"""A hash changes if and only if what it is given does."""

import hashlib
import subprocess
import sys
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest

from termvol.hashing import content_hash

DATA = pd.DataFrame({"x": np.arange(30.0)}, pd.date_range("2000-01-31", periods=30, freq="ME"))


@dataclass(frozen=True)
class Total:
    value: float


def changed(month, value):
    data = DATA.copy()
    data.iloc[month] = value
    return data


def test_different_values_have_different_hashes():
    frames = [
        *(DATA, DATA.iloc[::-1], DATA.set_axis(DATA.index[::-1]), DATA.shift(freq="D")),
        *(DATA.rename(columns={"x": "y"}), changed(3, 9)),
    ]
    values = [
        *(1, 1.5, "1", None, (1, 2), (2, 1), {"a": 1}, {"a": 2}, {1: 2}, Total(1), Total(2)),
        *frames,
        *(frame.assign(text="a") for frame in frames),
        *(DATA["x"], DATA["x"].rename("y"), DATA.index, DATA.assign(text="b")),
        *(np.zeros((2, 3)), np.zeros((3, 2)), np.zeros((2, 3), int), np.array(["a", None])),
        *(changed, content_hash, partial(changed, 1), partial(changed, 2)),
    ]
    assert len({content_hash(value) for value in values}) == len(values)


def test_the_same_data_has_the_same_hash_however_it_is_held():
    assert content_hash(changed(3, np.nan)) == content_hash(changed(3, -np.nan))
    assert content_hash(DATA) == content_hash(DATA.set_axis(DATA.index.as_unit("s")))
    square = np.arange(9.0).reshape(3, 3)
    assert content_hash(square) == content_hash(np.asfortranarray(square))


def test_plain_values_hash_as_stored_homes_expect():
    text = b'["fred", null, [["2020-01-31", 3], {"a": 1.5, "b": true}]]'
    request = ((date(2020, 1, 31), 3), {"b": True, "a": 1.5})
    assert content_hash("fred", None, request) == hashlib.sha256(text).hexdigest()[:32]


@pytest.mark.parametrize("opaque", [lambda: None, object()])
def test_what_cannot_be_seen_into_is_refused(opaque):
    with pytest.raises(TypeError, match="key"):
        content_hash(opaque)


def test_the_command_starts_without_importing_numpy():
    """It must first limit NumPy's threads, and start Prefect's server."""
    script = "import sys, termvol.flows.cli.commands; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
