"""Each mistake gets one message that names it, and what was published stays."""

import pytest

from tests.pipeline import assert_same_results
from tests.simulated import edit_settings, small_project, write_bars, write_yields, yields


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("horizons =", "horizon =", ["[studies.curve]", '"horizon"', '"horizons"']),
        ('"ns2-3-var"', '"ns2-3-varr"', ["models", '"ns2-3-varr"', '"ns2-3-var"']),
        ('"yield_forecast"', '"yield_forcast"', ['"yield_forecast"']),
        ('yields = "rates"', 'yields = "rate"', ["yields", '"rates"']),
        ('yields = "rates"', 'yields = "stocks"', ["kind bars, not yields"]),
        ('yields = "rates"', "", ["yields is required"]),
        ("[1, 3]", "[0]", ["horizons", "1"]),
        ("[1, 3]", "[]", ["horizons", "empty"]),
        ('"2008-07"', '"July"', ["first_origin", "not a date"]),
        ('"zero"', '"zero', ["termvol.toml", "line 5"]),
        ("[studies.measures]", "[studies.stocks]", ["a dataset has that name"]),
        ("[datasets.rates]", 'schedule = "monthly"\n[datasets.rates]', ["schedule", "cron"]),
        ("[datasets.rates]", 'engine = "gpu"\n[datasets.rates]', ["engine", "'threads'"]),
        ("[datasets.rates]", 'dask_address = "x"\n[datasets.rates]', ['engine = "dask"']),
    ],
)
def test_a_wrong_setting_is_one_line_and_status_2(published, old, new, expected):
    edit_settings(published, old, new)
    result = published.invoke("refresh")
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert all(words in result.stderr for words in expected), result.stderr


def test_a_missing_settings_file_points_to_init(project):
    result = project.invoke("refresh")
    assert (result.returncode, "termvol init" in result.stderr) == (2, True)


def test_only_suggests_the_nearest_name(published):
    result = published.invoke("refresh", "--only", "curv")
    assert (result.returncode, '"curve"' in result.stderr) == (2, True)


@pytest.mark.parametrize("content", [None, b"", bytes(range(256)) * 8, b"<html>Sorry</html>"])
def test_an_unusable_file_keeps_the_last_good_version_and_the_rest_publishes(published, content):
    before = published.results()["forecasts"]
    file = published.folder / "rates.csv"
    file.unlink() if content is None else file.write_bytes(content)
    write_bars(published, "2022-03-04")
    failures = published.refresh().failures

    assert "rates.csv" in failures[0]
    assert "unexpected" not in failures[0]
    assert "Kept at the last good version: rates, curve." in failures
    assert published.results()["forecasts"].equals(before)
    assert published.value("SELECT max(date)::VARCHAR FROM realized") == "2022-03-04"
    assert published.value("SELECT status FROM data_health WHERE dataset = 'rates'") == "blocked"
    assert published.value("SELECT arg_max(status, run_id) FROM runs") == "failed"


def test_a_mended_file_clears_the_failure(published, first_run):
    (published.folder / "rates.csv").unlink()
    published.refresh()
    write_yields(published, yields())
    assert not published.refresh().failures
    assert_same_results(published, first_run)


def test_a_sample_too_short_names_the_model_and_what_it_needs(tmp_path):
    project = small_project(tmp_path)
    write_yields(project, yields("2000-06"))
    failures = project.refresh(only=["curve"]).failures
    assert "months of history, and the sample has 6" in failures[0]
    assert "Not published: curve." in failures


def test_names_with_quotes_slashes_and_sql_stay_text(tmp_path):
    hostile = "../x'; DROP TABLE yields; --<b>."
    project = small_project(tmp_path / "it's [a] *home")
    edit_settings(project, "[datasets.rates]", f'[datasets."{hostile}d"]')
    edit_settings(project, 'yields = "rates"', f'yields = "{hostile}d"')
    edit_settings(project, "[studies.curve]", f'[studies."{hostile}s"]')
    assert not project.refresh(report=True).failures
    assert project.value("SELECT DISTINCT dataset FROM yields") == f"{hostile}d"
    assert project.value("SELECT DISTINCT study FROM leaderboard") == f"{hostile}s"
    assert project.invoke("query", "SELECT count(*) FROM bars").returncode == 0
    assert not [path for path in tmp_path.rglob("*") if "DROP" in path.name]
    assert "--<b>" not in project.home.report().read_text()
