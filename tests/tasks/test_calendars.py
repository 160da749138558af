"""Sessions, against the library's own calendars."""

import exchange_calendars
import pandas as pd
import pytest

from termvol.tasks.calendars import sessions


@pytest.mark.parametrize("name", ["XNYS", "XTKS"])
def test_a_decade_built_from_its_own_holidays_has_the_sessions_of_the_whole_calendar(name):
    first, last = pd.Timestamp("2005-01-01"), pd.Timestamp("2021-12-31")
    expected = exchange_calendars.get_calendar(name, start=first, end=last).schedule
    found = sessions(name, first, last)
    assert found.index.tolist() == expected.index.tolist()
    assert found["close"].tolist() == expected["close"].tolist()


def test_seoul_opens_as_usual_on_the_last_day_of_a_decade():
    found = sessions("XKRX", pd.Timestamp("2009-12-28"), pd.Timestamp("2009-12-31"))
    assert found["open"].dt.tz_convert("Asia/Seoul").dt.hour.tolist() == [9, 9, 9]
