"""A user's forecast is read by its labels, or refused."""

import numpy as np
import pandas as pd
import pytest

from termvol.models.contract import History
from termvol.models.user import UserModel

NAN = np.nan
CURVE = pd.DataFrame({24.0: [3.0], 120.0: [4.0]}, pd.to_datetime(["2023-12-31"]))
VIEW = [[4.1, 3.1], [4.5, 3.5]]  # ten years first


def read(forecast, target=CURVE):
    class Fixed:
        def fit(self, history):
            pass

        def forecast(self, horizons):
            return forecast

    model = UserModel(name="mine", description="", reference="", min_observations=1, factory=Fixed)
    return model.estimate(History(target)).predict(History(target), [3, 12]).mean


@pytest.mark.parametrize("columns", [[120, 24], ["120", "24"], ["10Y", "2 years"], ["120m", 24.0]])
@pytest.mark.parametrize("index", [[3, 12], ["3", "12"], ["h=3", "h12"], ["3M", "1Y"]])
def test_maturities_and_horizons_may_be_numbers_or_text_in_any_order(index, columns):
    forecast = pd.DataFrame(VIEW, index, columns)
    assert read(forecast).tolist() == read(forecast[::-1]).tolist() == [[3.1, 4.1], [3.5, 4.5]]


def test_cells_that_are_left_out_have_no_forecast():
    np.testing.assert_array_equal(read(pd.DataFrame({"120": {12: 4.5}})), [[NAN, NAN], [NAN, 4.5]])


def test_what_has_no_labels_is_read_by_position():
    assert read(VIEW).tolist() == read(pd.DataFrame(VIEW)).tolist() == VIEW


def test_dates_and_rows_in_a_list_have_labels_too():
    dated = pd.DataFrame(VIEW, pd.to_datetime(["2024-12-31", "2024-06-30"]))
    np.testing.assert_array_equal(read(dated), [[NAN, NAN], VIEW[0]])
    assert read([pd.Series(row, [120, 24]) for row in VIEW]).tolist() == [[3.1, 4.1], [3.5, 4.5]]


def test_the_one_column_of_a_variance_may_have_any_name():
    forecast = pd.DataFrame({"mine": [2.0, 1.0]}, [12, 3])
    assert read(forecast, pd.DataFrame({"rv": [1.0]})).tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("index", "columns", "problem"),
    [
        ([3, 12], [10, 2], "columns 10, 2. Label each by its maturity in months, once: 24, 120"),
        ([3, 12], ["long", "short"], "columns long, short"),
        ([3, 12], ["120", "10Y"], "columns 120, 10Y"),
        ([120, 24], [24, 120], "rows 120, 24. Label each by its horizon, once: 3, 12"),
        (["far", "near"], [24, 120], "rows far, near"),
    ],
)
def test_labels_that_are_not_ours_are_refused(index, columns, problem):
    with pytest.raises(ValueError, match=problem):
        read(pd.DataFrame(VIEW, index, columns))
