"""A home works whatever its path holds, and nothing lands beside it."""

import json

import pytest

from tests.simulated import edit_settings


@pytest.mark.parametrize("name", ["why? #1 [a] 100%41 'b' \"c\" *", "a=b?c=d&e", "[x] {y,z} $HOME"])
def test_a_home_publishes_and_answers_under_any_name(first_run, tmp_path, name):
    project = first_run.copy(tmp_path / name)
    edit_settings(project, '"ar", ', "")
    assert project.refresh().failures == []

    sql = "SELECT count(*) AS n FROM bars"
    result = project.invoke("query", sql, "--format", "json")
    assert json.loads(result.stdout) == [{"n": first_run.value(sql)}]
    assert project.value("SELECT count(DISTINCT model) FROM forecasts") == 2
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_backslash_is_refused_before_anything_is_written(project):
    result = project.configure("home = 'a\\b'").invoke("query", "SELECT 1")
    assert (result.returncode, "home: " in result.stderr) == (2, True)
    assert "backslash" in result.stderr
