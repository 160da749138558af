"""The opening screen: where things stand, what changed, and the track record."""

import html
import re
from datetime import date

import pytest

from termvol.tasks.report.page import NOT_DRAWN, write_report
from tests.pipeline import Project
from tests.simulated import write_yields, yields

SETTINGS = """
    datasets.rates = { kind = "yields", path = "rates.csv" }
    [studies.curve]
    kind = "yield_forecast"
    yields = "rates"
    first_origin = "2009-06"
    horizons = [1, 3]
    models = ["blend"]
"""
CURVES = yields("2010-01")
BEFORE, NOW = CURVES["120M"].iloc[-2:]


def part(project, name, as_of=None):
    """The text of a part of the opening, with a bar after each cell."""
    page = project.home.report(as_of).read_text()
    assert NOT_DRAWN not in page
    end = "</table>" if name == "standing" else "</section>"
    markup = re.search(rf'id="{name}">(.*?){end}', page, re.S)[1]
    text = re.sub(r"<[^>]*>", "", markup.replace("</td>", " | ").replace("<small>", " / "))
    return " ".join(html.unescape(text).split())


@pytest.fixture(scope="module")
def first_month(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("first")).configure(SETTINGS)
    write_yields(project, CURVES[:-1])
    project.refresh(report=True)
    return project


@pytest.fixture(scope="module")
def second_month(first_month, tmp_path_factory):
    """It also revises one old yield, and has a value that cannot be read."""
    project = first_month.copy(tmp_path_factory.mktemp("second") / "project")
    curves = CURVES.astype(object)
    curves.loc["2003-05-31", "24M"] += 0.25
    curves.loc["2010-01-31", "84M"] = "4,2x"
    write_yields(project, curves)
    assert not project.refresh(report=True).failures
    return project


def test_the_first_report_has_nothing_to_compare_and_no_outcome(first_month):
    assert f"10-year yield | {BEFORE:.2f}% | 2009-12-31 | rates" in part(first_month, "standing")
    assert "nothing to compare with" in part(first_month, "changes")
    assert "has an outcome yet. The next is for 2010-01-31" in part(first_month, "track-record")


def test_the_second_says_what_moved_and_what_is_new(second_month):
    move = f"{100 * (NOW - BEFORE):+.0f} bp"
    assert f"10-year yield | {NOW:.2f}% | {move} | 2010-01-31" in part(second_month, "standing")
    changes = part(second_month, "changes")
    assert "new data in rates (to 2010-01-31)" in changes
    assert "Sources revised 1 value of rates" in changes
    assert "rates | 24 months | 1 | 2003-05-31 | 2003-05-31 | 0.25" in changes
    assert "new warning" in changes and '"4,2x" is not a number' in changes
    was, now = second_month.query(
        "SELECT mean FROM forecasts_issued "
        "WHERE model = 'blend' AND maturity_months = 120 AND horizon = 3 ORDER BY origin"
    )["mean"]
    assert f"10-year | 3 months | 2010-03-31 | {was:.2f} | 2010-04-30 | {now:.2f}" in changes


def test_the_track_record_is_the_forecast_as_issued(first_month, second_month):
    issued = first_month.query(
        "FROM latest_forecasts WHERE model = 'blend' AND maturity_months = 120 AND horizon = 1"
    ).iloc[0]
    row = f"{NOW:.2f} | {issued['mean']:.2f} | {issued['q10']:.2f} to {issued['q90']:.2f}"
    record = part(second_month, "track-record")
    assert f"10-year yield / curve, 1 month ahead | 2010-01-31 | {row}" in record
    listed = record.partition("Forecasts as issued")[2]
    outcomes = re.findall(r"ahead \| [\d-]+ \| (\S+)", listed)
    assert outcomes.index("|") == 7 and set(outcomes[7:]) == {"|"}
    assert "7 yield forecasts of curve, made on 1 date" in record and "too few dates" in record


def test_a_run_with_nothing_new_keeps_the_months_changes(second_month, tmp_path):
    project = second_month.copy(tmp_path / "project")
    project.refresh(report=True)
    assert part(project, "changes") == part(second_month, "changes")


def test_an_old_warning_is_not_new(second_month, tmp_path):
    project = second_month.copy(tmp_path / "project")
    with (project.folder / "rates.csv").open("a") as file:
        file.write(yields("2010-02")[-1:].to_csv(header=False))
    project.refresh(report=True)
    changes = part(project, "changes")
    assert "4,2x" not in changes and "No source revised a stored value" in changes


def test_a_rolled_back_run_and_a_damaged_one_are_not_compared_with(second_month, tmp_path):
    project = second_month.copy(tmp_path / "project")
    [old] = project.home.archive()[0].parts_of("yields")
    (project.home.root / old.path).rename(tmp_path / "away")
    write_report(project.home)
    assert "are damaged or gone" in part(project, "changes")

    (tmp_path / "away").rename(project.home.root / old.path)
    assert project.invoke("rollback").returncode == 0
    assert "nothing to compare with" in part(project, "changes")


def test_a_look_at_the_past_says_so(second_month, tmp_path):
    project, day = second_month.copy(tmp_path / "project"), date(2009, 11, 30)
    project.refresh(as_of=day, report=True)
    assert "as known on 30 November 2009" in project.home.report(day).read_text()
    assert f"{CURVES.loc['2009-11-30', '120M']:.2f}% | 2009-11-30" in part(project, "standing", day)
    assert "A look at the past" in part(project, "changes", day)
