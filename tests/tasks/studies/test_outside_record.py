"""What a change of the settings does to the record of outside forecasts."""

import pytest

from tests.pipeline import Project
from tests.tasks.studies.test_outlook_from_today import YIELDS

VIEWS = "forecaster,issued,target,maturity,value\nDesk,2023-03-15,2023Q3,10Y,{}\n"


def configure(project, settings="", name="views"):
    return project.configure(f"""
        datasets.us = {{ kind = "yields", path = "yields.csv" }}
        datasets.{name} = {{ kind = "outside_forecasts", path = "views.csv" {settings} }}
        [studies]
        ahead = {{ kind = "yield_forecast", yields = "us", models = "rw", outside = "{name}" }}
    """)


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """A forecast of 4.1 that its file now gives as a decimal."""
    project = configure(Project(tmp_path_factory.mktemp("record")))
    YIELDS["2020":].to_csv(project.folder / "yields.csv", index_label="date")
    for value in (4.1, 0.05):
        (project.folder / "views.csv").write_text(
            VIEWS.format(value) + "Desk,2023-03-15,2023Q4,2Y,4\n"
        )
        assert project.refresh().failures == []
    return project


def test_a_decimal_among_percentages_gets_a_warning(edited):
    warnings = edited.value("SELECT warnings FROM studies")
    assert "1 outside forecast may be mistyped" in warnings and "that day's yield was" in warnings


def test_settings_that_read_the_same_rows_keep_the_first_value(edited, tmp_path):
    project = configure(edited.copy(tmp_path / "copy"), ', units = "percent", decimal_mark = "."')
    assert project.refresh().failures == []
    assert project.value("SELECT value FROM outside_record WHERE maturity_months = 120") == 4.1


def test_a_corrected_reading_is_recorded_though_the_study_runs_later(edited, tmp_path):
    project = configure(edited.copy(tmp_path / "copy"), ', targets = "mean"')
    assert project.refresh(only=["views"]).failures == project.refresh().failures == []
    actual = project.query("FROM outside_record WHERE maturity_months = 120")["actual"]
    assert list(actual) == pytest.approx([YIELDS.loc["2023-07":"2023-09", 120].mean()])


def test_a_renamed_dataset_keeps_its_first_values_and_its_scores(edited, tmp_path):
    project = configure(edited.copy(tmp_path / "copy"), name="house")
    assert project.refresh().failures == []
    rmse = project.value("SELECT max(rmse) FROM outside_scores WHERE maturity_months = 120")
    assert rmse == pytest.approx(abs(4.1 - YIELDS.at["2023-09-29", 120]))


def test_a_monthly_yield_is_the_outcome_of_its_last_working_day_alone(tmp_path):
    project, monthly = configure(Project(tmp_path)), YIELDS["2020":"2023"].resample("ME").last()
    monthly.to_csv(project.folder / "yields.csv", index_label="date")
    views = [f"2023-03-15,2023-09-{day},10Y,4\n" for day in ("05", "20", "29")]
    (project.folder / "views.csv").write_text("issued,target,maturity,value\n" + "".join(views))
    assert project.refresh().failures == []
    actual = project.query("FROM outside_record ORDER BY target")["actual"]
    assert actual.dropna().to_dict() == {2: monthly.at["2023-09-30", 120]}
    assert "2 outside forecasts cannot be scored" in project.value("SELECT warnings FROM studies")
