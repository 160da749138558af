import numpy as np
import pandas as pd
import pytest

from termvol.models.months import last_of_month, mean_of_month

DAYS = pd.DatetimeIndex(["2020-01-02", "2020-01-30", "2020-02-14", "2020-05-01"], name="date")
ROWS = pd.DataFrame({"a": [1.0, np.nan, 3, 4], "b": [5.0, 6, np.nan, 8]}, DAYS.as_unit("ms"))


@pytest.mark.parametrize("rows", [ROWS, ROWS.iloc[1:], ROWS.iloc[:1], ROWS.iloc[:0]])
def test_months_are_those_of_pandas(rows):
    months = rows.resample("ME")
    pd.testing.assert_frame_equal(last_of_month(rows), months.last(), check_freq=len(rows) > 0)
    pd.testing.assert_frame_equal(mean_of_month(rows), months.mean(), check_freq=len(rows) > 0)
