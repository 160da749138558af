"""A refresh computes what is missing and nothing else, and ends where a full rebuild would."""

from datetime import date
from unittest import mock

import pytest

from tests.pipeline import assert_same_results
from tests.simulated import add_a_month, edit_settings, write_bars, write_yields, yields

THIS_RUN = "run_id = (SELECT run_id FROM publication)"


def counts(project):
    sql = f"SELECT fits_computed, fits_reused FROM runs WHERE {THIS_RUN}"
    return tuple(project.value(sql))


def recomputed(project, what):
    rows = project.query(f"SELECT DISTINCT {what} FROM fits WHERE {THIS_RUN} ORDER BY 1")
    return rows.iloc[:, 0].tolist()


def assert_equals_a_rebuild(project, tmp_path):
    rebuilt = project.copy(tmp_path / "rebuilt")
    rebuilt.refresh(full=True)
    assert counts(rebuilt)[1] == 0
    assert_same_results(project, rebuilt)


def test_with_nothing_changed_nothing_is_fitted_or_validated(published):
    assert counts(published) == (54, 0)
    with mock.patch("termvol.expectations.checks._engine", side_effect=AssertionError):
        assert not published.refresh().failures
    assert counts(published) == (0, 54)
    assert published.value(f"SELECT count(*) FROM validations WHERE {THIS_RUN}") == 0


@pytest.mark.on_prefect
def test_a_new_month_costs_one_origin_and_one_month_of_bars(published, tmp_path):
    write_bars(published, "2022-03-31")
    add_a_month(published)
    assert counts(published) == (3, 54)
    assert recomputed(published, "origin::VARCHAR") == ["2010-01-31"]
    january = "SELECT count(*) FROM realized WHERE date < '2022-02-01'"
    assert published.value(january) > 0
    assert published.value(f"{january} AND {THIS_RUN}") == 0
    assert_equals_a_rebuild(published, tmp_path)


@pytest.mark.on_prefect
def test_a_revision_redoes_only_the_origins_that_saw_it(published, tmp_path):
    revised = yields()
    revised.loc["2009-11-30", "24M"] += 0.05
    write_yields(published, revised)
    published.refresh()
    assert recomputed(published, "origin::VARCHAR") == ["2009-11-30", "2009-12-31"]
    assert_equals_a_rebuild(published, tmp_path)


@pytest.mark.on_prefect
def test_a_revision_to_a_maturity_that_no_study_uses_redoes_nothing(published):
    revised = yields()
    revised.loc["2005-01-31", "6M"] += 0.05
    write_yields(published, revised)
    published.refresh()
    assert counts(published) == (0, 54)


@pytest.mark.on_prefect
def test_a_new_model_is_the_only_one_fitted(published):
    edit_settings(published, '"ar",', '"ar", "ns2-2-ar",')
    published.refresh()
    assert recomputed(published, "model") == ["ns2-2-ar"]


@pytest.mark.on_prefect
def test_warm_starts_and_random_draws_do_not_depend_on_when_they_ran(published, tmp_path):
    edit_settings(published, '"ar", "ns2-3-var"', '"dns", "bayes-ar"')
    edit_settings(published, "2008-07", "2009-10")
    for month in ("2009-11", "2009-12", "2010-01"):
        write_yields(published, yields(month))
        assert not published.refresh(full=month == "2009-11").failures  # a month is withdrawn
    assert counts(published) == (3, 9)
    assert_equals_a_rebuild(published, tmp_path)


@pytest.mark.on_prefect
def test_an_issued_forecast_stays_as_it_was_after_a_revision(published):
    sql = (
        "SELECT * FROM forecasts_issued WHERE run_id = (SELECT min(run_id) FROM runs) ORDER BY ALL"
    )
    issued = published.query(sql)
    assert len(issued) == 3 * 4 * 2
    revised = yields()
    revised.iloc[-1] += 0.1
    write_yields(published, revised)
    published.refresh()
    assert published.query(sql).equals(issued)
    versions = "SELECT count(DISTINCT mean) FROM forecasts_issued WHERE model = 'rw'"
    assert published.value(f"{versions} AND maturity_months = 3") == 2


@pytest.mark.on_prefect
def test_only_refreshes_what_is_named_and_marks_what_it_leaves_behind(published):
    write_yields(published, yields("2010-01"))
    assert not published.refresh(only=["rates"]).failures
    assert published.value("SELECT max(date)::VARCHAR FROM yields") == "2010-01-31"
    assert published.value("SELECT max(origin)::VARCHAR FROM forecasts") == "2009-12-31"
    states = published.query("SELECT study, status FROM studies").set_index("study")["status"]
    assert states.to_dict() == {"curve": "stale", "measures": "current"}


@pytest.mark.on_prefect
def test_as_of_hides_the_future_and_leaves_the_live_database_alone(published):
    before, day = published.home.database().read_bytes(), date(2009, 6, 30)
    published.refresh(as_of=day, only=["curve"])
    assert published.home.database().read_bytes() == before
    newest = "SELECT max(target)::VARCHAR FROM forecasts WHERE actual IS NOT NULL"
    assert published.value(newest, as_of=day) == "2009-06-30"
    assert published.value("SELECT count(*) FROM bars", as_of=day) == 0
    answer = published.invoke("query", "SELECT max(date) FROM yields", "--as-of", day)
    assert "2009-06-30" in answer.stdout


@pytest.mark.on_prefect
def test_every_result_traces_to_its_run_inputs_settings_and_code(published):
    add_a_month(published)
    traced = published.query(
        """
        SELECT runs.version, studies.code, studies.inputs, studies.settings
        FROM forecasts LEFT JOIN runs USING (run_id) LEFT JOIN studies USING (study)
        """
    )
    assert traced.notna().all(axis=None)
    assert traced["inputs"].str.contains('"rates"').all()
    assert published.value("SELECT count(DISTINCT run_id) FROM forecasts") == 2
