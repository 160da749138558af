"""The outlook and its report where quotes are stale, few or still, and where it is doubted."""

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.report.standing import Figure, standing_table
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.kinds.yield_forecast import outlook
from tests.pipeline import Project
from tests.tasks.studies.test_outlook_from_today import YIELDS

WHOLE = YIELDS["2021-06":"2023-12-15"]
WHY = "Why blend expects it"


def stopped(day, months):
    yields = WHOLE.copy()
    yields.loc[day:, months] = np.nan
    return yields


def refreshed(folder, yields, settings='models = ["forward", "blend"]'):
    project = Project(folder).configure(f"""
        datasets.us = {{ kind = "yields", path = "yields.csv" }}
        [studies.ahead]
        kind = "yield_forecast"
        yields = "us"
        horizons = [1, 12]
        {settings}
    """)
    yields.to_csv(project.folder / "yields.csv", index_label="date")
    assert project.refresh(report=True).failures == []
    page = project.home.report().read_text("utf-8")
    assert "could not be drawn" not in page
    return project, page


def test_a_quote_that_is_weeks_old_is_no_part_of_the_newest_days_curve(tmp_path):
    yields = stopped("2023-11-21", 120)
    yields.loc["2023-12-15", 24] = np.nan
    project, page = refreshed(tmp_path, yields)
    rows = project.query("FROM outlook WHERE horizon = 12").set_index("maturity_months")
    assert rows["spot_pct"].to_dict() == yields.ffill().iloc[-1, :-1].to_dict()
    assert "leaves out 120 months" in project.value("SELECT warnings FROM studies")
    # The two-year yield is a day behind, and so are its changes.
    assert "Changes to 2023-12-14" in page
    assert "Changes to 2023-12-15" in page


def test_a_bond_has_no_roll_down_to_below_a_curve_that_starts_at_two_years(tmp_path):
    project, page = refreshed(tmp_path, WHOLE[[24, 60, 120]], 'models = ["rw"]')
    rows = project.query("FROM outlook WHERE roll_down_pct IS NULL")
    assert list(rows["maturity_months"]) == [24, 24]
    assert WHY not in page  # which shows no forecast of blend


def test_one_maturity_has_no_table_of_what_is_priced(tmp_path):
    _, page = refreshed(tmp_path, WHOLE[[120]], 'models = ["blend"]')
    assert WHY in page
    assert "Against what is priced" not in page


def test_yields_that_stand_still_are_not_said_to_have_too_few_forecasts(tmp_path):
    _, page = refreshed(tmp_path, WHOLE * 0 + 2)
    assert "Against the forwards blend has no variation to test" in page


def test_a_doubted_outlook_is_neither_shown_nor_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(outlook, "yield_ranges", lambda yields: yield_ranges(yields + 50))
    project, page = refreshed(tmp_path, WHOLE)
    assert project.value("SELECT bool_and(doubted) FROM outlook")
    assert "expected in 12 months" not in page
    assert "10 forecasts of the outlook (ahead)" in page
    assert WHY not in page


def test_a_study_that_ends_within_its_first_month_says_so(tmp_path):
    project = Project(tmp_path).configure("""
        datasets.us = { kind = "yields", path = "yields.csv" }
        studies.ahead = { kind = "yield_forecast", yields = "us", end = "2021-06-10" }
    """)
    WHOLE.resample("MS").last().to_csv(project.folder / "yields.csv", index_label="date")
    assert "no complete period of yields" in project.refresh().failures[0]


@pytest.mark.parametrize(
    ("first", "second", "is_one_window"),
    [
        ("2023-12-15", "2023-12-12", False),
        ("2023-11-30", "2023-11-28", False),
        ("2023-12-29", "2023-12-31", True),
        ("2024-03-28", "2024-03-31", True),  # before Good Friday
    ],
)
def test_only_a_months_end_stands_for_another_day(first, second, is_one_window):
    now = [Figure(day, "us", 4.5, pd.Timestamp(day)) for day in (first, second)]
    then = {each.key: Figure(each.label, "us", 4.0, pd.Timestamp("2023-10-31")) for each in now}
    changes = [cell.text for cell in standing_table(now, (), then).cells["Change"]]
    assert changes == ["+50 bp", "+50 bp" if is_one_window else "other dates"]
