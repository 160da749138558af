import json

import pytest


def test_the_three_formats_give_the_same_rows(published):
    sql = "SELECT 'a,b' AS name, 1.5 AS x, NULL AS nothing, DATE '2020-02-29' AS day"
    table, csv, text = (
        published.invoke("query", sql, "--format", form).stdout for form in ("table", "csv", "json")
    )
    assert table.splitlines()[2].split() == ["a,b", "1.5", "2020-02-29"]
    assert csv == 'name,x,nothing,day\n"a,b",1.5,,2020-02-29\n'
    assert json.loads(text) == [{"name": "a,b", "x": 1.5, "nothing": None, "day": "2020-02-29"}]


def test_csv_holds_no_formula_and_keeps_negative_numbers(published):
    sql = "SELECT '=1+1' AS \"@a\", '-x' AS b, -2 AS c"
    assert published.invoke("query", sql, "--format", "csv").stdout == "'@a,b,c\n'=1+1,'-x,-2\n"


@pytest.mark.parametrize(
    "sql",
    [
        "COPY yields TO '{out}'",
        "SELECT 1; COPY yields TO '{out}'",
        "EXPORT DATABASE '{out}'",
        "ATTACH '{out}' AS other",
        "DELETE FROM yields",
        "EXPLAIN ANALYZE COPY yields TO '{out}'",
        "SELECT * FROM query('COPY yields TO ''{out}''')",
        "SELECT * FROM enable_logging(storage = 'file', storage_path = '{out}')",
        "SELECT * FROM enable_logging(storage = 'file', storage_path = '{bars}/log')",
        "SELECT * FROM enable_profiling(format = 'json', save_location = '{bars}/profile.json')",
        "SELECT * FROM read_text('{config}')",
        "",
    ],
)
def test_a_query_can_neither_write_nor_read_other_files(published, tmp_path, sql):
    published.invoke("runs")  # rebinds the copy
    before = set(tmp_path.rglob("*"))
    places = {"out": tmp_path / "out", "bars": published.home.root / "parquet" / "bars"}
    result = published.invoke("query", sql.format(config=published.config, **places))
    assert result.returncode == 2
    assert set(tmp_path.rglob("*")) == before


def test_a_query_before_any_refresh_says_what_to_run(project):
    result = project.configure("").invoke("query", "SELECT 1")
    assert (result.returncode, "termvol refresh" in result.stderr) == (1, True)


@pytest.mark.parametrize("arguments", [["--help"], ["query", "SELECT count(*) FROM bars"]])
def test_quick_commands_import_nothing_heavy(published, arguments):
    result = published.command(*arguments, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert "typer" in imported
    assert not imported & {"prefect", "great_expectations", "scipy", "numba"}


def test_runs_and_models_list_what_the_tables_hold(published):
    [run] = json.loads(published.invoke("runs", "--format", "json").stdout)
    assert (run["status"], run["published"], run["fits_computed"]) == ("ok", True, 54)
    listed = json.loads(published.invoke("models", "--format", "json").stdout)
    assert len(listed) == published.value("SELECT count(*) FROM models")
