import numpy as np
import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from tests.tasks.sources.store import bars, curve


def jump(frame):
    frame.iloc[50, 2] += 4


def stale_curve(frame):
    frame.iloc[50:57] = frame.iloc[50]


def stale_maturity(frame):
    frame.iloc[50:75, 1] = frame.iloc[50, 1]


def gap(frame):
    frame.iloc[50:62, 0] = np.nan


def weekend(frame):
    frame.loc[pd.Timestamp("2019-02-02")] = frame.loc["2019-02-01"] + 0.01


def ended(frame):
    frame.iloc[60:, 3] = np.nan


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (jump, "no_jumps"),
        (stale_curve, "not_stale"),
        (stale_maturity, "not_stale"),
        (gap, "no_gaps"),
        (weekend, "weekdays"),
        (ended, "series_go_on"),
    ],
)
def test_a_doubtful_history_warns_and_loses_no_row(store, fault, check):
    frame = curve(100)
    store.read("yields", frame.to_csv())
    assert store.failed == {}
    fault(frame)
    assert len(store.read("yields", frame.to_csv())) == frame.count().sum()
    assert list(store.failed) == [check]


def test_daily_prices_are_checked_as_prices(store):
    frame = bars("2021-03-01", "2021-03-02").set_axis(pd.bdate_range("2021-01-04", periods=156))
    frame.iloc[100:, :4] /= 2
    frame.iloc[10, 1] = 50
    frame.iloc[20, 3] = -1
    rows = store.read("daily", frame.to_csv())
    assert store.failed == {"no_splits": 1, "high_low": 5, "price_positive": 1}
    assert len(rows) == frame.size - 6


def test_history_that_shrank_badly_is_refused_unless_all_is_rebuilt(store):
    store.update("yields", store.write("y.csv", curve().to_csv()))
    store.write("y.csv", curve()[:10].to_csv())
    with pytest.raises(UpdateError, match="last date went back from 2019-03-08 to 2019-01-25"):
        store.update("yields", "y.csv")
    assert len(store.update("yields", "y.csv", full=True)) == 40


def test_new_days_are_no_revision_but_changed_and_withdrawn_ones_are(store):
    frame = curve()
    store.update("yields", store.write("y.csv", frame[:30].to_csv()))
    store.update("yields", store.write("y.csv", frame.to_csv()))
    assert store.failed == {}
    old = frame.iloc[5, 2]
    frame.iloc[5, 2], frame.iloc[6, 2] = 2.5, np.nan
    store.update("yields", store.write("y.csv", frame.to_csv()))
    assert "1 changed and 1 withdrawn of 120 months, 2019-01-21 to 2019-01-22" in store.warnings
    assert store.table("revisions").iloc[0].tolist() == ["120 months", frame.index[5], old, 2.5]


def test_data_health_shows_each_dataset_and_a_blocked_one_keeps_its_rows(project):
    jumpy = curve(100)
    jump(jumpy)
    names = ("fine", "it's/odd", "lost")
    for number, frame in enumerate((curve(), jumpy, curve())):
        frame.to_csv(project.folder / f"{number}.csv")
    project.configure(
        "\n".join(
            f'[datasets."{name}"]\nkind = "yields"\npath = "{n}.csv"'
            for n, name in enumerate(names)
        )
    )
    assert project.refresh().failures == []
    (project.folder / "2.csv").write_text("<html><body>Sorry</body></html>")
    assert "web page" in project.refresh().failures[0]
    health = project.query("SELECT dataset, status, n_rows FROM data_health").to_numpy().tolist()
    assert health == [["fine", "ok", 160], ["it's/odd", "warning", 400], ["lost", "blocked", 160]]
    refused = "SELECT expectation FROM validations WHERE severity = 'blocking' AND NOT success"
    assert project.value(refused) == "files_readable"


@pytest.mark.parametrize(("spacing", "failed"), [("B", 0), ("W-FRI", 1), ("BME", 1)])
def test_weekly_or_monthly_rows_load_as_daily_with_a_warning(store, spacing, failed):
    closes = curve()["10Y"].set_axis(pd.date_range("2015-01-05", periods=40, freq=spacing))
    frame = pd.DataFrame({"close": closes, "dividend": closes[::20]})
    assert len(store.read("daily", frame.to_csv())) == 42
    assert store.failed.get("rows_are_days", 0) == failed
