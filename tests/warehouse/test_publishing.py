"""The published file: what it holds, and that readers and writers never get in each other's way."""

import json
import re
import shutil
import subprocess
import sys

import duckdb
import pyarrow.parquet as pq

from termvol.warehouse.locks import writer_lock
from termvol.warehouse.tables import TABLES
from termvol.warehouse.views import VIEWS
from tests.simulated import add_a_month, write_yields, yields

# Each was tried in that release, which has no if(), for one.
FUNCTIONS_OF_DUCKDB_1_0 = {
    *("abs", "bool_or", "concat_ws", "count_star", "epoch_us", "first_value", "format"),
    *("greatest", "lag", "lead", "least", "make_timestamp", "max", "min", "now", "nullif"),
    *("pow", "rank", "row", "sqrt", "starts_with", "string_agg"),
    *("arg_max", "isodow", "last_day", "replace", "row_number"),
    *("to_months", "to_years", "trunc", "exp", "lgamma", "ln", "range", "sum"),
}
HOLD_OPEN = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
print("open", flush=True)
input()
print(connection.execute("SELECT max(date) FROM yields").fetchone()[0])
"""
READ_THROUGHOUT = """
import duckdb, json, select, sys
seen = set()
print("reading", flush=True)
while True:
    last = select.select([sys.stdin], [], [], 0.01)[0]
    with duckdb.connect(sys.argv[1], read_only=True) as connection:
        seen.add(connection.execute(
            "SELECT (SELECT max(date)::VARCHAR FROM yields), max(origin)::VARCHAR FROM forecasts"
        ).fetchone())
    if last:
        break
print(json.dumps(sorted(seen)))
"""


def reader(script, project):
    command = [sys.executable, "-c", script, project.home.database()]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    process.stdout.readline()
    return process


def test_every_table_view_and_column_has_a_comment(first_run):
    columns = first_run.query("SELECT * FROM duckdb_columns() WHERE NOT internal")
    assert set(columns["table_name"]) == set(TABLES) | {view.name for view in VIEWS}
    assert columns["comment"].str.len().min() > 3
    relations = first_run.query(
        "SELECT comment FROM duckdb_tables() UNION ALL "
        "SELECT comment FROM duckdb_views() WHERE NOT internal"
    )
    assert relations["comment"].notna().all() and columns["comment"].notna().all()


def test_views_call_only_functions_that_the_oldest_reader_has():
    with duckdb.connect() as connection:
        for view in VIEWS:
            [(tree,)] = connection.execute("SELECT json_serialize_sql(?)", [view.sql]).fetchall()
            assert not json.loads(tree)["error"]
            called = set(re.findall(r'"function_name":"(\w+)"', tree))
            assert called <= FUNCTIONS_OF_DUCKDB_1_0, view.name


def test_files_are_zstd_and_the_database_is_read_only_in_the_oldest_format(first_run):
    database = first_run.home.database()
    assert database.stat().st_mode & 0o777 == 0o444
    assert int.from_bytes(database.read_bytes()[12:20], "little") == 64  # DuckDB 1.0's version
    [part] = first_run.home.read_manifest().parts_of("yields")
    stored = pq.read_metadata(first_run.home.root / part.path)
    assert stored.row_group(0).column(0).compression == "ZSTD"


def test_the_views_answer_with_no_join(first_run):
    curve = first_run.query("SELECT yield_pct FROM latest_curve")["yield_pct"]
    assert curve.tolist() == yields().iloc[-1].tolist()
    assert first_run.value("SELECT count(*) FROM latest_forecasts WHERE actual IS NULL") == 24
    errors = (yields().diff().loc["2008-08":, ["3M", "24M", "60M", "120M"]] ** 2).mean()
    board = first_run.value("SELECT * FROM leaderboard WHERE model = 'rw' AND horizon = 1")
    assert (round(board["value"], 9), board["ratio"]) == (round(errors.sum() ** 0.5, 9), 1)


def test_a_refresh_succeeds_while_another_process_holds_the_database(published):
    holder = reader(HOLD_OPEN, published)
    add_a_month(published)
    assert holder.communicate("\n")[0].strip() == "2009-12-31"
    assert published.value("SELECT max(date)::VARCHAR FROM yields") == "2010-01-31"


def test_readers_see_the_old_run_or_the_new_and_never_a_mix(published):
    watcher = reader(READ_THROUGHOUT, published)
    for month in ("2010-01", "2010-02"):
        write_yields(published, yields(month))
        published.refresh()
    seen = json.loads(watcher.communicate("\n")[0])
    assert watcher.returncode == 0
    assert seen == [[day, day] for day in ("2009-12-31", "2010-01-31", "2010-02-28")]


def test_a_second_writer_is_told_who_holds_the_lock(published):
    with writer_lock(published.home):
        result = published.command("gc")
    assert result.returncode == 1
    assert "is locked by process" in result.stderr
    assert published.invoke("gc").returncode == 0


def test_a_moved_home_works_and_reuses_everything(published, tmp_path):
    count = ["query", "SELECT count(*) FROM bars", "--format", "csv"]
    expected = published.invoke(*count).stdout
    moved = published.copy(tmp_path / "moved")
    shutil.rmtree(published.folder)
    assert moved.invoke(*count).stdout == expected != ""
    assert "Fits: 0 computed, 54 reused, 0 failed" in moved.refresh().lines


def test_a_copy_of_the_file_alone_answers(published, tmp_path):
    published.invoke("runs")
    copy = shutil.copy(published.home.database(), tmp_path / "laptop.duckdb")
    shutil.rmtree(published.folder)
    with duckdb.connect(copy, read_only=True) as connection:
        rows = {v.name: connection.execute(f"SELECT * FROM {v.name}").fetchall() for v in VIEWS}
    # The project has no portfolio, no book, no fitted curve and no outside forecast.
    assert [name for name in rows if not rows[name]] == [
        "latest_weights",
        "latest_risk",
        "carry",
        "outside_record",
    ]


def test_a_newer_format_is_refused(published):
    manifest = json.loads(published.home.manifest.read_text())
    published.home.manifest.write_text(json.dumps(manifest | {"format_version": 99}))
    for command in (["refresh"], ["query", "SELECT 1"], ["rollback"], ["gc"]):
        result = published.invoke(*command)
        assert (result.returncode, "format 99, from a newer" in result.stderr) == (1, True)
