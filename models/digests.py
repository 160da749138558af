"""Hashes of frames, which are the same in every process and on every machine."""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def row_hashes(frame: pd.DataFrame) -> NDArray[np.uint64]:
    """A hash of each row's label and values, and of the columns' names.

    Their sum, which wraps around, is the digest of any set of rows. So the digest of a window is
    one subtraction of running sums.
    """
    index = frame.index
    if isinstance(index, pd.DatetimeIndex):
        index = index.as_unit("ns")  # the same day must hash alike in every resolution
    # NaN has many bit patterns, and this writes the same one in every gap.
    canonical = frame.where(frame.notna()).set_axis(index)
    hashes = pd.util.hash_pandas_object(canonical).to_numpy()
    names = hashlib.blake2b(repr(frame.columns.tolist()).encode(), digest_size=8).digest()
    return pd.util.hash_array(hashes ^ np.uint64(int.from_bytes(names)))


def frame_digest(frame: pd.DataFrame) -> str:
    """A hash that changes with any label or value of the frame, and with the order of its rows."""
    return hashlib.blake2b(row_hashes(frame).tobytes(), digest_size=16).hexdigest()


def mixed(first: NDArray[np.uint64], *others: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Element by element, a hash of the arrays' values in this order."""
    for other in others:
        first = pd.util.hash_array(first) + other
    return pd.util.hash_array(first)


def text_digest(*ingredients: object) -> NDArray[np.uint64]:
    """A hash of the ingredients' repr, as an array of one for `mixed`."""
    return np.frombuffer(hashlib.blake2b(repr(ingredients).encode(), digest_size=8).digest(), "<u8")
