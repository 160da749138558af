"""A result is computed again if and only if something that it was given has changed."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest

from termvol.models.attempt import FitSummary
from termvol.tasks.runs.run import Run
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.keys import result_key
from termvol.tasks.studies.framework.reuse import once, once_per_date
from termvol.warehouse.home import Home
from termvol.warehouse.tables.results import FITS, SERIES

DATA = pd.DataFrame({"x": np.arange(30.0)}, pd.date_range("2000-01-31", periods=30, freq="ME"))


@dataclass(frozen=True)
class Total:
    value: float
    summary = FitSummary(n_params=1)


def total(values):
    if (values < 0).any():
        raise ValueError("a value is negative")
    return Total(values.sum())


def running_totals(results, data, dates, scale):
    for day in dates:
        at_day = results.about(model="total", variable="x", origin=day)
        if fit := at_day.fit(total, data.loc[:day, "x"]):
            at_day.series("total", pd.Series([scale * fit.value], [day]))


@pytest.fixture
def context(tmp_path):
    return Context(Run(Home(tmp_path), "run"), "study", {})


def changed(month, value):
    data = DATA.copy()
    data.iloc[month] = value
    return data


def counts(output):
    return output.fits_computed, output.fits_reused


def test_once_computes_again_only_for_other_arguments(context):
    run = partial(once, context, running_totals)
    assert counts(run(DATA, DATA.index[-1:], 1)) == (1, 0)
    assert counts(run(DATA.copy(), DATA.index[-1:], 1)) == (0, 1)
    assert counts(run(DATA, DATA.index[-1:], 2)) == (1, 0)
    assert counts(run(changed(3, 9), DATA.index[-1:], 1)) == (1, 0)


@pytest.mark.parametrize(("uses_past", "redone"), [(True, 10), (False, 1)])
def test_a_revision_redoes_the_dates_that_depend_on_it(context, uses_past, redone):
    def run(data):
        return once_per_date(context, running_totals, data, data.index, 1, uses_past=uses_past)

    assert counts(run(DATA.iloc[:-1])) == (29, 0)
    output = run(DATA)
    assert counts(output) == (1, 29)
    stored = context.read_stored(SERIES, output).set_index("date")["value"].sort_index()
    assert stored.tolist() == DATA["x"].cumsum().tolist()
    assert counts(run(changed(20, 0))) == (redone, 30 - redone)


def test_a_failed_fit_has_its_row_and_no_results(context):
    output = once(context, running_totals, changed(29, -1), DATA.index[-2:], 1)
    fits = context.read_stored(FITS, output)
    assert fits["status"].tolist() == ["ok", "failed"]
    assert fits["message"].iloc[-1] == "a value is negative"
    assert output.rows_of("series") == 1


def test_different_ingredients_have_different_keys():
    swapped = DATA.set_axis(DATA.index[::-1])
    ingredients = [
        *(1, 1.5, "1", None, (1, 2), (2, 1), {"a": 1}, {"a": 2}, Total(1), Total(2)),
        *(DATA, DATA.iloc[::-1], swapped, DATA.rename(columns={"x": "y"}), DATA.shift(freq="D")),
        *(np.zeros((2, 3)), np.zeros((3, 2)), total, running_totals, partial(total, 1)),
    ]
    assert len({result_key(each) for each in ingredients}) == len(ingredients)


def test_the_same_data_has_the_same_key_however_it_is_held():
    assert result_key(changed(3, np.nan)) == result_key(changed(3, -np.nan))
    assert result_key(DATA) == result_key(DATA.set_axis(DATA.index.as_unit("s")))


@pytest.mark.parametrize("opaque", [lambda: None, object()])
def test_what_cannot_be_seen_into_is_refused(opaque):
    with pytest.raises(TypeError, match="key"):
        result_key(opaque)
