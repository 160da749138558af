from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from termvol.models.attempt import FitSummary
from termvol.models.backtest.driver import Backtest
from termvol.models.backtest.timeline import Observations, Timeline
from termvol.models.backtest.vintages import Revisions
from termvol.models.contract import Estimate, Model, Prediction

COUNTS = pd.DataFrame({12.0: np.arange(40.0)}, pd.date_range("2000-01-31", periods=40, freq="ME"))


@dataclass(frozen=True, kw_only=True)
class Witness(Model):
    """Reports what it was shown, and how long its chain of warm starts is."""

    warm_starts = True

    def estimate(self, history, start=None):
        first, last = history.values[[0, -1], 0]
        if last < 0:
            raise ValueError("negative")
        parameters = {"first": first, "last": last, "chain": start["chain"] + 1 if start else 0}
        return Estimate(parameters, lambda later, _: Prediction(later.values[-1:]), n_obs=1)


def backtest(frame=COUNTS, window=None, refit_every=1):
    model = Witness(
        name="w", description="", reference="", min_observations=1, refit_every=refit_every
    )
    return Backtest(model, Timeline(Observations(frame), window=window), 20, [1])


def outcomes(test, done=None):
    return [outcome for block in test.blocks() for outcome in test.run(block, done or {})]


def seen(test, name):
    return [outcome.parameters[name] for outcome in outcomes(test)]


def keys(test):
    return np.concatenate([block.keys for block in test.blocks()])


def test_windows_expand_or_roll_and_end_at_the_origin():
    assert seen(backtest(), "last") == list(range(20, 40))
    assert set(seen(backtest(), "first")) == {0}
    assert seen(backtest(window=6), "first") == list(range(15, 35))


def test_warm_starts_begin_cold_each_january():
    assert seen(backtest(), "chain") == [*range(4), *range(12), *range(4)]
    [whole] = backtest().blocks(years_each=100)
    assert [each.parameters["chain"] for each in backtest().run(whole, {})] == seen(
        backtest(), "chain"
    )
    assert whole.keys.tolist() == keys(backtest()).tolist()


def test_held_parameters_count_from_the_first_origin_and_see_new_data():
    test = backtest(refit_every=7)
    assert seen(test, "last") == [20] * 7 + [27] * 7 + [34] * 6
    assert [outcome.prediction.mean.item() for outcome in outcomes(test)] == list(range(20, 40))


def test_a_new_month_is_one_new_origin_with_the_result_of_a_full_run():
    done = {o.positions.item(): o.parameters for o in outcomes(backtest(COUNTS.iloc[:-1]))}
    (new,) = outcomes(backtest(), done)
    assert new.parameters == outcomes(backtest())[-1].parameters


def test_a_revision_changes_the_keys_of_the_origins_that_saw_it():
    revised = COUNTS.copy()
    revised.iloc[30] += 1
    same = np.equal(keys(backtest()), keys(backtest(revised)))
    assert same.tolist() == [True] * 10 + [False] * 10


def test_a_failed_fit_is_recorded_and_the_next_starts_cold():
    broken = COUNTS.copy()
    broken.iloc[26] = -1
    failed, following = outcomes(backtest(broken))[6:8]
    assert (failed.summary, failed.prediction) == (FitSummary("failed", "negative"), None)
    assert following.parameters["chain"] == 0


@pytest.mark.parametrize(
    ("origin", "known", "realtime"),
    [("2000-02-29", [1], False), ("2000-04-30", [1, 2], True), ("2000-05-31", [1, 7, 3], True)],
)
def test_revisions_give_the_vintage_of_the_origin_or_else_the_first(origin, known, realtime):
    rows = pd.DataFrame(
        {
            "series": "a",
            "date": pd.to_datetime(["2000-01-01", "2000-02-01", "2000-02-01", "2000-03-01"]),
            "value": [1.0, 2, 7, 3],
            "known_from": pd.to_datetime(["2000-03-31", "2000-03-31", "2000-05-31", "2000-05-31"]),
            "known_until": pd.to_datetime([None, "2000-05-31", None, None]),
        }
    )
    source, span = (
        Revisions(rows, rows["known_from"].min()),
        (COUNTS.index[0], pd.Timestamp(origin)),
    )
    assert source.known(*span)["a"].tolist() == known
    assert source.is_realtime(span[1]) == realtime
    first_only = Revisions(rows.iloc[:2].assign(known_until=pd.NaT), source.first_vintage)
    windows = [pd.DatetimeIndex([day]).to_numpy("datetime64[ns]") for day in span]
    assert (source.hashes(*windows) == first_only.hashes(*windows)) == (7 not in known)


def test_a_revised_inputs_digest_changes_with_what_is_known_in_a_rolling_window():
    months = pd.date_range("1998-01-01", periods=60, freq="MS")
    rows = pd.DataFrame({"series": "a", "date": months, "value": 1.0})
    rows["known_from"] = months + pd.offsets.MonthEnd(3)
    rows["known_until"] = months + pd.offsets.MonthEnd(30)
    other = rows.assign(value=rows["value"].mask(months == "2000-01-01", 2.0))
    sources = [Revisions(each, rows["known_from"].min()) for each in (rows, other)]
    windows = COUNTS.index[:-5], COUNTS.index[5:]
    is_same = [
        sources[0].known(*window).equals(sources[1].known(*window))
        for window in zip(*windows, strict=True)
    ]
    hashes = [
        each.hashes(*(days.to_numpy("datetime64[ns]") for days in windows)) for each in sources
    ]
    assert np.equal(*hashes).tolist() == is_same
    assert 0 < sum(is_same) < len(is_same)
