"""A run as of a past day hides what came later, and says so where it cannot."""

from datetime import date

import pandas as pd
import pytest

from termvol.tasks.studies.inputs.events import event_schedule
from termvol.tasks.studies.inputs.schedules import Schedules
from tests.models.yields.simulated import dns_yields, macro_levels, write_yields

AS_OF = date(1997, 3, 31)
STAND_IN = "no macro vintage was known on 1997-03-31, so that of 1997-07-31 stands in"


@pytest.fixture
def late_vintage(project):
    """Yields to June 1997, and macro series as they were published in July 1997."""
    write_yields(project.folder / "yields.csv", dns_yields(90).round(6))
    levels = macro_levels(90)
    codes = pd.DataFrame(5, ["Transform:"], levels.columns)
    rows = pd.concat([codes, levels.set_axis(levels.index.strftime("%m/%d/%Y"))])
    rows.to_csv(project.folder / "1997-07.csv", index_label="sasdate")
    (project.folder / "events.csv").write_text(
        "date,event\n1997-02-05,fomc_unscheduled\n1997-05-20,fomc\n1997-04-18,fomc_unscheduled\n"
    )
    return project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        datasets.m = { kind = "macro", path = "1997-07.csv" }
        datasets.e = { kind = "events", path = "events.csv" }
        [studies.s]
        kind = "yield_forecast"
        yields = "y"
        macro = "m"
        first_origin = "1996-11"
        end = "1997-01"
        horizons = [1]
        models = ["ar-x"]
    """)


def test_a_later_vintage_stands_in_with_a_warning_and_unscheduled_events_are_hidden(late_vintage):
    # The study ends before the as-of date, so the two runs differ in that date alone.
    assert "stands in" not in "\n".join(late_vintage.refresh().lines)
    summary = late_vintage.refresh(as_of=AS_OF)

    assert summary.failures == []
    assert STAND_IN in " ".join(" ".join(summary.lines).split())
    realtime = late_vintage.query("SELECT DISTINCT model, realtime FROM forecasts", as_of=AS_OF)
    assert dict(realtime.to_numpy()) == {"rw": True, "ar-x": False}
    events = late_vintage.query("SELECT date::VARCHAR AS day FROM events ORDER BY 1", as_of=AS_OF)
    assert events["day"].tolist() == ["1997-02-05", "1997-05-20"]
    assert late_vintage.value("SELECT count(*) FROM events") == 3


def test_an_unscheduled_event_is_not_known_ahead_even_if_the_settings_name_it():
    days, name = pd.bdate_range("2019-06-03", "2019-07-31"), "fomc_unscheduled"
    rows = pd.DataFrame({"date": pd.to_datetime(["2019-07-09", "2019-08-02"]), "event": name})
    schedule = event_schedule(Schedules(days, None, 5), rows, [name])

    assert not schedule.known(days[0], pd.Timestamp("2019-07-08")).any(axis=None)
    at_the_end = schedule.known(days[0], days[-1])
    assert at_the_end.index[at_the_end.any(axis=1)].tolist() == [pd.Timestamp("2019-07-09")]
