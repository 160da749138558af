"""Numbers as dates and times, in a known format."""

import numpy as np

from termvol.tasks.sources.reading.clocks import NAT, UNIT, Times, since_1970

FIRST_YEAR, LAST_YEAR = 1700, 2200
# For each unit, the microseconds in one, and the size that dates in it stay under.
UNIX_UNITS = {
    "Unix seconds": (1e6, 1e10),
    "Unix milliseconds": (1e3, 1e13),
    "Unix microseconds": (1.0, 1e16),
    "Unix nanoseconds": (1e-3, np.inf),
}
_MICROS_TO_1980, _MICROS_TO_2100 = 3.155e14, 4.102e15


def from_parts(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Times:
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (day <= 31) & (day % 1 == 0) & (month % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(int)
    return np.where(valid & (days.astype("datetime64[M]") == months), days.astype(UNIT), NAT)


def from_digits(numbers: np.ndarray, digits: int) -> Times:
    whole = np.where((numbers % 1 == 0) & (np.abs(numbers) < 1e14), numbers, 0).astype(np.int64)
    full = whole * 10 ** (14 - digits) + (10**6 if digits == 6 else 0)
    year, month, day, hour, minute, second = (
        full // 10**shift % (100 if shift < 10 else 10**9) for shift in (10, 8, 6, 4, 2, 0)
    )
    seconds = (3600 * hour + 60 * minute + second).astype("timedelta64[s]")
    valid = (hour < 24) & (minute < 60) & (second < 60)
    return np.where(valid, from_parts(year, month, day) + seconds, NAT)


def from_years(numbers: np.ndarray, form: str) -> Times:
    """Read 1990.1 to 1990.4 as quarters, 1990.01 to 1990.12 as months, or years with a fraction."""
    year = np.floor(numbers)
    hundredths = np.round(100 * (numbers - year), 4)
    if form == "year.quarter":
        month = 0.3 * hundredths - 2
    elif form == "year.month":
        month = hundredths
    else:
        month = np.floor(12 * (numbers - year) + 0.06) + 1
    return from_parts(year, np.round(month), np.ones_like(year))


def from_unix_times(numbers: np.ndarray, form: str) -> tuple[Times, bool]:
    """Give the instants, and whether some were in another unit than `form`."""
    micros = UNIX_UNITS[form][0]
    units, limits = zip(*UNIX_UNITS.values(), strict=True)
    by_size = numbers * np.select([numbers < limit for limit in limits], units)
    # Near 1970 a number's size does not tell its unit. From 1980 on it does.
    is_recent = (by_size > _MICROS_TO_1980) & (by_size < _MICROS_TO_2100)
    differs = is_recent & (by_size != numbers * micros)
    has_several = bool(is_recent[np.isfinite(numbers)].mean() > 0.99 and differs.any())
    instants = np.where(differs & has_several, by_size, numbers * micros)
    return since_1970(np.round(instants / 1e3) * 1e3), has_several
