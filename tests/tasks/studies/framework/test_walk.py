"""A kind that uses the walk gets no look-ahead, reuse and recorded failures, and writes none."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest

from termvol.models.attempt import FitSummary
from termvol.models.backtest.timeline import Derived, Observations, Source, Timeline
from termvol.models.backtest.vintages import Revisions
from termvol.tasks.runs.run import Run
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.walk import fit_each_date, walk_forward
from termvol.tasks.studies.framework.walk_with_state import DETAIL, walk_with_state
from termvol.warehouse.garbage import garbage
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Manifest, Subject, Version
from termvol.warehouse.tables.results import FITS, SERIES

DATA = pd.DataFrame({"x": np.arange(30.0)}, pd.date_range("2000-01-31", periods=30, freq="ME"))


@dataclass(frozen=True)
class Total:
    value: float
    summary = FitSummary(n_params=1)


def total(history):
    """The sum of all that the fit is given, so that any look-ahead shows."""
    if history.values[-1, 0] < 0:
        raise ValueError("the value is negative")
    return Total(history.values.sum() + sum(x.to_numpy().sum() for x in history.inputs.values()))


def add_total(results, fit, scale=1):
    results.series_value("total", scale * fit.value)


@pytest.fixture
def context(tmp_path):
    return Context(Run(Home(tmp_path), "run"), "study", {})


def walk(context, data, inputs=None, window=None, add_rows=add_total):
    timeline = Timeline(Observations(data), inputs or {}, window)
    return walk_forward(context, timeline, data.index, total, add_rows, model="m", variable="x")


def changed(month, value):
    data = DATA.copy()
    data.iloc[month] = value
    return data


def counts(stored):
    return stored.fits_computed, stored.fits_reused


def totals(context, stored):
    return context.read_stored(SERIES, stored).sort_values("date")["value"].tolist()


def test_a_fit_sees_its_window_and_nothing_later(context):
    assert totals(context, walk(context, DATA)) == DATA["x"].cumsum().tolist()
    last_three = DATA["x"].rolling(3, min_periods=1).sum().tolist()
    assert totals(context, walk(context, DATA, window=3)) == last_three


def test_a_new_month_fits_only_its_own_origin(context):
    assert counts(walk(context, DATA.iloc[:-1])) == (29, 0)
    stored = walk(context, DATA)
    assert counts(stored) == (1, 29)
    assert totals(context, stored) == DATA["x"].cumsum().tolist()
    assert counts(walk(context, DATA)) == (0, 30)


@pytest.mark.parametrize(("window", "redone"), [(None, 10), (3, 3)])
def test_a_revision_redoes_the_origins_that_saw_it(context, window, redone):
    walk(context, DATA, window=window)
    revised = changed(20, 0)
    stored = walk(context, revised, window=window)
    assert counts(stored) == (redone, 30 - redone)
    expected = revised["x"].rolling(window or 30, min_periods=1).sum()
    assert totals(context, stored) == expected.tolist()


def test_other_settings_redo_every_origin(context):
    walk(context, DATA, add_rows=partial(add_total, scale=1))
    assert counts(walk(context, DATA, add_rows=partial(add_total, scale=2))) == (30, 0)


@dataclass(frozen=True)
class PublishedLate(Source):
    frame: pd.DataFrame

    def known(self, first, origin):
        return self.frame.loc[first : origin - pd.offsets.MonthEnd(2)].copy()


def test_a_source_need_only_say_what_was_known(context):
    stored = walk(context, DATA, {"late": PublishedLate(DATA)})
    expected = DATA["x"].cumsum() + DATA["x"].cumsum().shift(2, fill_value=0)
    assert totals(context, stored) == expected.tolist()
    assert counts(walk(context, DATA, {"late": PublishedLate(changed(20, 0))})) == (8, 22)


def test_a_vintage_that_stands_in_for_earlier_ones_is_warned_of(context):
    first_vintage = DATA.index[10]
    rows = pd.DataFrame({"series": ["a"], "value": 1.0, "known_from": first_vintage})
    macro = Revisions(rows.assign(known_until=pd.NaT), first_vintage)
    for _ in ("fitted", "reused"):
        [warning] = walk(context, DATA, {"macro": macro}).warnings
        assert warning.startswith("m: 10 fits, up to 2000-10-31, use a later vintage of macro")


def test_derived_rows_are_refitted_when_their_source_changes_and_not_their_rounding(context):
    def walk_derived(source, rounding):
        timeline = Timeline(Derived(source + rounding, source))
        return walk_forward(
            context, timeline, DATA.index, total, add_total, model="m", variable="x"
        )

    walk_derived(DATA, 0)
    assert counts(walk_derived(DATA, 1e-14)) == (0, 30)
    assert counts(walk_derived(changed(20, 0), 0)) == (10, 20)


def test_a_failed_fit_has_its_row_and_no_results(context):
    stored = walk(context, changed(28, -1))
    fits = context.read_stored(FITS, stored)
    assert fits["status"].tolist()[-3:] == ["ok", "failed", "ok"]
    assert fits["message"].iloc[-2] == "the value is negative"
    assert stored.rows_of("series") == 29


def add_a_warning(results, fit):
    results.warn("This would be gone once the fit is reused.")


def add_at_the_target(results, fit):
    results.about(date=results.labels["origin"] + pd.offsets.MonthEnd()).series_value("total", 1.0)


@pytest.mark.parametrize("add_rows", [add_a_warning, add_at_the_target])
def test_what_reuse_would_lose_is_refused(context, add_rows):
    with pytest.raises(TypeError, match="dated"):
        walk(context, DATA, add_rows=add_rows)


def add_squares(results, rows):
    results.about(model="m", variable="x").series("square", rows["x"] ** 2)


def test_a_fit_of_one_date_is_redone_only_when_that_date_changes(context):
    fit_each_date(context, DATA, add_squares)
    stored = fit_each_date(context, changed(20, 0), add_squares)
    assert counts(stored) == (1, 29)
    assert totals(context, stored) == (changed(20, 0)["x"] ** 2).tolist()


def keep_doubled(results, values):
    results.arrays["doubled"] = 2 * values
    results.about(model="m", variable="x", origin=DATA.index[0]).record_fit(FitSummary(), 0.0)


def test_arrays_are_cached_with_the_rows_and_made_again_if_damaged(context):
    stored = cached(context, keep_doubled, np.arange(3.0))
    again = cached(context, keep_doubled, np.arange(3.0))
    assert counts(again) == (0, 1)
    assert context.read_arrays(again)["doubled"].tolist() == [0, 2, 4]
    assert counts(cached(context, keep_doubled, np.arange(4.0))) == (1, 0)

    (context.run.home.root / stored.arrays_file).write_bytes(b"cut short")
    again = cached(context, keep_doubled, np.arange(3.0))
    assert counts(again) == (1, 0)
    assert context.read_arrays(again)["doubled"].tolist() == [0, 2, 4]


STEPS_TAKEN = []


@dataclass(frozen=True)
class Wealth:
    value: float = 0.0

    def to_arrays(self):
        return {"value": np.array(self.value)}

    def with_arrays(self, arrays):
        return Wealth(float(arrays["value"]))


def save(results, wealth, month, is_detailed):
    STEPS_TAKEN.append(month)
    rows = pd.DataFrame({"date": DATA.index[:1], "name": "wealth", "value": wealth.value + month})
    results.add(SERIES, rows, DETAIL if is_detailed else "other")
    return Wealth(wealth.value + month)


def steps_taken(context, months, detailed=0):
    STEPS_TAKEN.clear()
    wealth, stored = walk_with_state(context, months, Wealth(), save, detailed)
    assert wealth.value == sum(months)
    return STEPS_TAKEN.copy(), StoredResults.merged(stored)


def test_a_state_is_carried_on_from_the_last_period_that_has_not_changed(context):
    assert steps_taken(context, [1, 2, 3])[0] == [1, 2, 3]
    assert steps_taken(context, [1, 2, 3, 4])[0] == [4]
    assert steps_taken(context, [1, 2, 3, 5])[0] == [5]
    assert steps_taken(context, [1, 2, 3, 5])[0] == []
    assert steps_taken(context, [7, 2, 3, 5])[0] == [7, 2, 3, 5]


def test_detail_is_dropped_as_a_period_ages_and_made_if_it_is_wanted_again(context):
    def detailed(stored):
        return [part.partition for part in stored.parts].count(DETAIL)

    steps_taken(context, [1, 2, 3], detailed=1)
    steps, stored = steps_taken(context, [1, 2, 3, 4], detailed=1)
    assert (steps, detailed(stored)) == ([4], 1)
    assert detailed(steps_taken(context, [1, 2, 3, 4], detailed=4)[1]) == 4


def test_gc_spares_the_newest_checkpoints_and_no_older(context):
    steps_taken(context, [1, 2, 3])
    _, stored = steps_taken(context, [1, 2, 3, 4])
    files = {"parts": stored.parts, "references": stored.references}
    version = Version(kind="k", run_id="run", settings={}, inputs={}, code="", **files)
    kept = Manifest(studies={"study": Subject(kind="k", status="current", version=version)})
    for path in garbage(context.run.home, [kept]):
        path.unlink()
    assert len(list(context.run.home.root.glob("memory/arrays/*"))) == 2
    assert steps_taken(context, [1, 2, 3, 5])[0] == [5]
