"""A user's own suite, and the Data Docs."""

import json
import re
from unittest import mock

import pytest

from termvol.expectations.checks import great_expectations
from termvol.expectations.records import expectation_type
from termvol.flows.config_file import SettingsError
from tests.simulated import write_yields, yields

MARKUP = "<img src=x onerror=alert(1)>"
SETTINGS = f"""
[datasets."{MARKUP}/../rates"]
kind = "yields"
path = "rates.csv"
expectations = "suite.json"
"""


def save_suite(project, highest, severity):
    with great_expectations() as (gx, _):
        between = gx.expectations.ExpectColumnValuesToBeBetween
        expectations = [
            between(column="yield_pct", max_value=highest, severity=severity, description=MARKUP),
            between(column="date", min_value="2000-01-01"),
            gx.expectations.ExpectColumnValuesToBeInSet(column="quote", value_set=["par", MARKUP]),
            gx.expectations.ExpectTableRowCountToBeBetween(min_value=900),
        ]
        suite = gx.ExpectationSuite(name="mine", expectations=expectations).to_json_dict()
    (project.folder / "suite.json").write_text(json.dumps(suite, default=str))


@pytest.fixture
def checked(project):
    write_yields(project, yields())
    save_suite(project, 6, "warning")
    assert project.configure(SETTINGS).refresh(report=True).failures == []
    return project


def test_a_suite_warns_or_blocks_by_its_severity(checked):
    own = "SELECT * FROM validations WHERE expectation LIKE 'expect_%' ORDER BY run_id, success"
    rows = checked.query(own)
    assert rows["success"].tolist() == [False, True, True, True]
    assert rows.at[0, "expectation"] == "expect_column_values_to_be_between(yield_pct)"
    assert rows.at[0, "unexpected_count"] == (yields() > 6).sum(axis=None)

    save_suite(checked, 6, "critical")
    write_yields(checked, yields("2010-01"))
    assert "between(yield_pct) failed" in checked.refresh(report=True).failures[0]
    assert checked.query("SELECT status, n_rows FROM data_health").values.tolist() == [
        ["blocked", 960]
    ]
    assert checked.query(own).iloc[4][["severity", "success"]].tolist() == ["blocking", False]
    assert "Refused" in checked.home.data_docs.read_text()


@pytest.mark.parametrize(
    ("expectation", "cause"),
    [
        (None, "No such file"),
        ("{", "not JSON"),
        ('{"type": "expect_miracles", "kwargs": {}}', "expect_miracles"),
        ('{"type": "expect_column_to_exist", "kwargs": {"column": "date"}, "sever": 1}', "sever"),
        ('{"expectation_type": "expect_column_to_exist"}', 'no "type"'),
        ('{"type": "expect_column_values_to_be_between", "kwargs": {}}', "column"),
        ('{"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "y"}}', "yield_pct"),
    ],
)
def test_a_broken_suite_is_an_error_of_settings(project, expectation, cause):
    if expectation:
        (project.folder / "suite.json").write_text(f'{{"expectations": [{expectation}]}}')
    with pytest.raises(SettingsError, match=f"expectations: suite.json: .*{cause}"):
        project.configure(SETTINGS).refresh()


def test_data_docs_are_linked_offline_and_keep_text_as_text(checked):
    assert 'href="validation/index.html"' in checked.home.report().read_text()
    pages = {path: path.read_text() for path in checked.home.data_docs.parent.glob("*.html")}
    assert len(pages) == 2
    for path, page in pages.items():
        assert "<img" not in page and "&lt;img" in page
        for link in re.findall(r'(?:href|src)="([^"]*)"', page):
            assert link == "data:," or (path.parent / link).is_file()
    assert "values must never be null" in "".join(pages.values())
    assert "If it fails: this series stops before the others" in "".join(pages.values())


def test_the_saved_suite_and_result_load_in_great_expectations(checked):
    [suite], [result] = (
        [json.loads(path.read_text()) for path in (checked.home.root / "validation" / f).iterdir()]
        for f in ("suites", "results")
    )
    with great_expectations() as (gx, _):
        kinds = {type(each).__name__ for each in gx.ExpectationSuite(**suite).expectations}
        outcome = gx.core.expectationSuiteValidationResultSchema.load(result)
    assert {"ExpectColumnValuesToNotBeNull", "ExpectCompoundColumnsToBeUnique"} < kinds
    assert outcome.statistics["unsuccessful_expectations"] == 1


def test_data_docs_are_built_only_for_what_was_validated(checked):
    before = {
        path: path.stat().st_mtime_ns for path in checked.home.data_docs.parent.glob("*.html")
    }
    with mock.patch(
        "termvol.tasks.report.data_docs.great_expectations", side_effect=AssertionError
    ):
        checked.refresh(report=True)
    assert {path: path.stat().st_mtime_ns for path in before} == before
    write_yields(checked, yields("2010-01"))
    checked.refresh(report=True)
    assert len(set(checked.home.data_docs.parent.glob("*.html")) & set(before)) == 1


def test_every_expectation_is_stored_under_the_librarys_own_name():
    with great_expectations() as (gx, _):
        classes = {n: c for n, c in vars(gx.expectations).items() if re.match("Expect[A-Z]", n)}
    classes = {name: c for name, c in classes.items() if c.expectation_type}  # one is abstract
    assert len(classes) > 50
    assert [n for n, c in classes.items() if expectation_type(n) != c.expectation_type] == []
