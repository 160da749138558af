"""What `run_checks` reports of the rows that fail."""

import pandas as pd
import pytest

from termvol.expectations.checks import Check, at_least, between, run_checks, unique

PRICES = pd.DataFrame(
    {"symbol": ["A", "A", "B"], "high": [2.0, -1.0, -3.0], "low": [1.0, 1.0, -4.0]},
    index=[10, 20, 30],
)
ONLY_OF_B = {"row_condition": 'symbol == "B"', "condition_parser": "pandas"}


@pytest.mark.filterwarnings("ignore:.*condition.* is deprecated")
@pytest.mark.parametrize(
    ("check", "rows"),
    [
        (between("sound", "warning", "", "high", min_value=-9), ()),
        (between("one column", "warning", "", "high", min_value=0), (20, 30)),
        (at_least("a pair", "warning", "", "high", "low"), (20,)),
        (unique("a list", "warning", "", ["symbol", "low"]), (10, 20)),
        (between("a condition", "warning", "", "high", min_value=0, **ONLY_OF_B), (30,)),
    ],
    ids=lambda value: value.name if isinstance(value, Check) else "",
)
def test_the_rows_that_fail_are_listed_by_their_labels(check, rows):
    [result] = run_checks(PRICES, [check])
    assert (result.success, result.unexpected_count, result.rows) == (not rows, len(rows), rows)


def test_every_row_that_fails_is_listed_however_many():
    frame = pd.DataFrame({"value": range(1000)})
    [result] = run_checks(frame, [between("small", "warning", "", "value", max_value=99)])
    assert result.rows == tuple(range(100, 1000))
