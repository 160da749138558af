"""An exchange's sessions, for the Python API, which has no dataset to take them from."""

import pandas as pd

from termvol.models.names import unknown_name

MARGIN = pd.Timedelta(days=12)


def exchange_sessions(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Each session's UTC `open`, `close`, `break_start` and `break_end`, by its day.

    They reach a little beyond `first` and `last`. The attribute `timezone` is the exchange's.
    """
    import exchange_calendars  # slow to import

    names = exchange_calendars.get_calendar_names()
    if calendar not in names:
        raise ValueError(unknown_name("calendar", str(calendar), names))
    kind = type(exchange_calendars.get_calendar(calendar))
    first, last = (pd.Timestamp(day.date()) for day in (first, last))
    if not (kind.bound_min() or first) <= first <= last <= (kind.bound_max() or last):
        raise ValueError(f"{calendar} does not know all of {first:%Y-%m-%d} to {last:%Y-%m-%d}")
    exchange = kind(
        start=max(first - MARGIN, kind.bound_min() or first - MARGIN),
        end=min(last + MARGIN, kind.bound_max() or last + MARGIN),
    )
    hours = exchange.schedule[["open", "close", "break_start", "break_end"]]
    hours = hours.astype("datetime64[ns, UTC]").set_axis(hours.index.as_unit("ns"))
    hours.attrs["timezone"] = str(exchange.tz)
    return hours
