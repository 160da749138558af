"""An exchange's sessions, for the Python API, which has no dataset to take them from."""

import pandas as pd

from models.names import unknown_name


def exchange_sessions(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Each session's UTC `open`, `close`, `break_start` and `break_end`, by its day.

    The frame's attribute `timezone` is the exchange's.
    """
    import exchange_calendars  # slow to import

    names = exchange_calendars.get_calendar_names()
    if calendar not in names:
        raise ValueError(unknown_name("calendar", str(calendar), names))
    exchange = exchange_calendars.get_calendar(calendar, f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}")
    hours = exchange.schedule[["open", "close", "break_start", "break_end"]]
    hours = hours.astype("datetime64[ns, UTC]").set_axis(hours.index.as_unit("ns"))
    hours.attrs["timezone"] = str(exchange.tz)
    return hours
