"""How a column of numbers stands for dates."""

import numpy as np
import pyarrow as pa

from termvol.tasks.sources.reading.grid import as_text, matches
from termvol.tasks.sources.reading.numeric_dates import (
    FIRST_YEAR,
    LAST_YEAR,
    UNIX_UNITS,
    from_digits,
    from_parts,
)
from termvol.tasks.sources.reading.periods import look_like_quarters


def infer_date_format(numbers: np.ndarray, cells: pa.Array) -> str:
    known = numbers[np.isfinite(numbers)]
    size = np.median(np.abs(known))
    if FIRST_YEAR <= size <= LAST_YEAR:
        hundredths = np.round(100 * (known - np.floor(known)), 4)
        if np.isin(hundredths, [10, 20, 30, 40]).all() and hundredths.max() > 10:
            return "year.quarter"
        return "year.month" if np.isin(hundredths, np.arange(1, 13)).all() else "years"
    for form in ("YYYYMM", "YYYYMMDD", "YYYYMMDDhhmm", "YYYYMMDDhhmmss"):
        has_its_length = 10 ** (len(form) - 1) <= size < 10 ** len(form)
        if has_its_length and np.isnat(from_digits(known, len(form))).mean() <= 0.1:
            return form
    is_like_quarters = 19000 < size < 21000 and np.isin(known % 10, (1, 2, 3, 4)).all()
    if is_like_quarters and look_like_quarters(
        from_parts(known // 10, known % 10, np.ones_like(known))
    ):
        return "YYYYQ"
    if size < 1e5 and not matches(as_text(cells[:1000]), r"0\d+").any():
        return "Excel serials"
    if np.abs(known).max() < 1e8:
        return "eight digits" if size >= 1e6 else "six digits"
    return next(form for form, (_, limit) in UNIX_UNITS.items() if size < limit)
