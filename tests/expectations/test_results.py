"""Results that break a table's promises are refused, and the last good ones stand."""

from unittest import mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from termvol.expectations.checks import run_checks
from termvol.expectations.results import result_checks
from termvol.warehouse.parquet import write_part
from termvol.warehouse.tables.results import FORECASTS
from tests.simulated import write_yields, yields


@pytest.mark.parametrize(
    ("column", "value", "check"),
    [
        ("mean", np.nan, "forecasts.complete"),
        ("mean", np.inf, "forecasts.finite"),
        ("sd", -1.0, "forecasts.sd"),
        ("q25", -99.0, "forecasts.q25_over_q10"),
        ("target", pd.Timestamp("1990-01-01"), "forecasts.ahead"),
    ],
)
def test_a_bad_forecast_fails_its_check_and_no_other(first_run, column, value, check):
    rows = first_run.query("SELECT * FROM forecasts")
    rows.loc[5, column] = value
    results = run_checks(rows, result_checks(FORECASTS, rows))
    assert [(f.check.name, f.rows) for f in results if not f.success] == [(check, (5,))]


def test_a_study_with_a_repeated_key_is_not_published(published):
    def twice(home, table, rows):
        return write_part(home, table, pa.concat_tables([rows] * (1 + (table.name == "scores"))))

    write_yields(published, yields("2010-01"))
    with mock.patch("termvol.tasks.studies.framework.buffered_writer.write_part", twice):
        failures = published.refresh().failures
    assert "scores row" in failures[0] and "repeats" in failures[0]
    assert published.value("SELECT max(origin)::VARCHAR FROM forecasts") == "2009-12-31"
    assert published.value("SELECT expectation FROM validations WHERE NOT success") == "scores.key"
