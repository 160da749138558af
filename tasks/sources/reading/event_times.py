"""Whether an event comes after its day's close."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.tasks.sources.reading.raw_table import Body, key
from termvol.tasks.sources.reading.reader import Reader

_FLAG_NAMES = (
    "after_close",
    "afterclose",
    "after_market_close",
    "after_market",
    "after_hours",
    "amc",
)
_TIMING_NAMES = (
    *("timing", "when", "hour", "time", "session", "call_time", "earnings_call_time"),
    *("earnings_time", "report_time", "reporttime", "release_time", "time_of_day", "timeoftheday"),
    *("before_after_market", "bmo_amc", "amc_bmo"),
)
_AFTER = r"(time_)?(amc|ah|pm|(after|post)_?(the_)?(market(_close)?|close|hours|bell))"
_NOT_AFTER = (
    r"(time_)?(bmo|bto|dmh|dmt|am|intraday|(before|pre)_?(the_)?(market(_open)?|open|hours|bell)"
    r"|during_?(the_)?(market(_hours)?|hours|session))"
)
_NOT_STATED = r"|tns|tas|tbd|tba|na|n_a|nan|null|none|unknown|(time_)?not_supplied"
_YES, _NO = r"true|t|yes|y|1(_0)?|wahr|vrai", r"false|f|no|n|0(_0)?|falsch|faux"
USUAL_CLOSING_HOUR = 16


def timing_column(reader: Reader, body: Body, symbols: int | None) -> int | None:
    """The column that says so, by a flag or in words such as AMC. Times of day do not say."""
    if (column := reader.find(_FLAG_NAMES)) is not None:
        return column
    has_symbols = symbols is not None
    for name in _TIMING_NAMES:
        if (column := reader.table.find([name])) is not None:
            words = _words(body, column)
            has_only_clocks = words.str.fullmatch(rf"\d.*|{_NOT_STATED}").all()
            if words.str.fullmatch(_AFTER).any() or (has_symbols and not has_only_clocks):
                return column
            if has_symbols and words.str.fullmatch(_NOT_STATED).all():
                return column
    for column in range(len(reader.table.names)) if has_symbols else ():
        words = _words(body, column)
        is_timing = words.str.fullmatch(f"{_AFTER}|{_NOT_AFTER}|{_NOT_STATED}")
        if column != symbols and is_timing.all() and words.str.fullmatch(_AFTER).any():
            return column
    return None


def without_timing(reader: Reader, body: Body, timing: int | None) -> Body:
    """The body with midnight in a column of such words, if that passes for the dates' clock."""
    if timing not in reader.date_columns[1:]:
        return body
    midnight = pa.repeat("00:00", len(body))
    return replace(
        body, columns=[midnight if n == timing else c for n, c in enumerate(body.columns)]
    )


def after_close(reader: Reader, body: Body, timing: int | None, is_own: np.ndarray) -> np.ndarray:
    """Each row's flag. `is_own` marks the events of single symbols. Refuses an unclear word."""
    if timing is None:
        hours = pd.DatetimeIndex(reader.stamps(body).wall).hour
        if late := np.count_nonzero(is_own & (hours >= USUAL_CLOSING_HOUR)):
            reader.warn(
                f"{late:,} events are timed at {USUAL_CLOSING_HOUR}:00 or later, and count on "
                "their own day. Add a column after_close if they follow the close."
            )
        return np.zeros(len(body), dtype=bool)

    name, words = reader.table.names[timing], _words(body, timing)
    # Under a name such as "time", yes and no could mean either.
    is_flag = "after_close" in reader.mapped or key(name) in _FLAG_NAMES
    is_after = words.str.fullmatch(f"{_AFTER}|{_YES}" if is_flag else _AFTER)
    is_not_after = words.str.fullmatch(f"{_NOT_AFTER}|{_NO}" if is_flag else _NOT_AFTER)
    is_not_stated = words.str.fullmatch(_NOT_STATED)
    is_clear = is_after | is_not_after | is_not_stated
    if not is_flag:  # a macro announcement's own time of day, among the words for earnings
        is_clear |= ~is_own & words.str.match(r"\d")
    for place in np.flatnonzero(~is_clear & ~np.isin(body.lines, list(body.faults)))[:1]:
        raise reader.refuse(
            f'{reader.table.row_word} {body.lines[place]}, column "{name}": '
            f'"{body.text(timing)[place].as_py()[:60]}" does not say whether the event follows the '
            f"close. Write {'true or false' if is_flag else 'AMC or BMO'}, or leave it empty."
        )
    if unstated := np.count_nonzero(is_own & is_not_stated & (words != "")):
        reader.note(f"{unstated:,} events with no time taken as before the close")
    return is_after.to_numpy(dtype=bool)


def _words(body: Body, column: int) -> pd.Series:
    cells = body.text(column).to_pandas().fillna("")
    # A key has no punctuation, and "?" is not the same as nothing.
    return cells.map({cell: key(cell) or cell.strip("-") for cell in cells.unique()})
