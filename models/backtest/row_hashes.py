"""Integer hashes that add up, so that thousands of origins get their keys without a loop."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from termvol.hashing import content_hash, hash_each_row

Hashes = NDArray[np.uint64]


def row_hashes(frame: pd.DataFrame) -> Hashes:
    """Hash each row's label and values, with the columns' names.

    The sum of the hashes, which wraps around, is a hash of any set of rows. So the hash of a window
    is one subtraction of running sums.
    """
    return pd.util.hash_array(hash_each_row(frame) ^ integer_hash(frame.columns.tolist()))


def combine_hashes(first: Hashes, *others: Hashes) -> Hashes:
    """Hash these arrays together, element by element. Their order counts."""
    for other in others:
        first = pd.util.hash_array(first) + other
    return pd.util.hash_array(first)


def integer_hash(*values: object) -> Hashes:
    """Shorten `content_hash` to an array of one integer, which combines with those of rows."""
    return np.array([int(content_hash(*values)[:16], 16)], dtype=np.uint64)
