"""A dataset that is a query on DuckDB, SQLite or PostgreSQL."""

import io
import sqlite3
import subprocess
import sys
from contextlib import closing

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

from termvol.flows.cli.source_commands import app
from termvol.tasks.errors import TransientError, UpdateError
from termvol.tasks.sources.access import problems_reaching
from termvol.tasks.sources.queries import sqlite_file
from termvol.tasks.sources.reading.maturities import maturity_in
from termvol.tasks.sources.settings import DailyDataset
from termvol.tasks.stores import extras
from tests.servers import PASSWORD, connect
from tests.tasks.sources.store import bars, curve


class Database:
    """One of the three, written to by a client of the test's own."""

    def __init__(self, kind, folder, address):
        self.kind, self.address = kind, address
        self.path = folder / "data" / "it's 100%.db"
        self.path.parent.mkdir()
        self.settings = {"connection_env": "TEST_DATABASE"} if address else {"path": str(self.path)}

    def run(self, *statements):
        if self.address:
            client = connect(self.address)
        else:
            client = (duckdb if self.kind == "duckdb" else sqlite3).connect(self.path)
        with closing(client), closing(client.cursor()) as cursor:
            for statement in statements:
                cursor.execute(statement)
            rows = cursor.fetchall() if statements[-1].startswith("SELECT") else None
            client.commit() if self.kind == "sqlite" else None
        return rows

    def create(self, table, text, types):
        """Make a table of a CSV's cells. An empty one is NULL."""
        frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
        columns = ", ".join(f'"{name}" {kind}' for name, kind in zip(frame, types, strict=True))
        rows = (", ".join(f"'{cell}'" if cell else "NULL" for cell in row) for row in frame.values)
        values = ", ".join(f"({row})" for row in rows)
        self.run(f"CREATE TABLE {table} ({columns})", f"INSERT INTO {table} VALUES {values}")


@pytest.fixture(scope="module")
def address(postgres_server):
    return postgres_server.new_database()  # one for all, since each takes long to make and remove


@pytest.fixture(params=["duckdb", "sqlite", "postgres"])
def db(request, tmp_path, monkeypatch):
    if request.param != "postgres":
        return Database(request.param, tmp_path, None)
    monkeypatch.setenv("TEST_DATABASE", address := request.getfixturevalue("address"))
    database = Database(request.param, tmp_path, address)
    database.run("DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
    return database


def only(*kinds):
    return pytest.mark.parametrize("db", kinds, indirect=True)


def closes(days=30):
    prices = curve(days)[["2Y", "10Y"]].set_axis(["007", "NA"], axis=1).mul(10).round(1)
    return prices.rename_axis(columns="symbol").stack().rename("close").to_csv()


DAY, TEXT, EXACT, SINGLE, DOUBLE = "DATE", "TEXT", "NUMERIC(12, 4)", "REAL", "DOUBLE PRECISION"
CLOSES = (DAY, TEXT, EXACT)
FILES = {
    "yields": (curve().to_csv(), (DAY, EXACT, SINGLE, DOUBLE, TEXT)),
    "macro": ("date,CPI,GDP\n2020-01-01,1.5,\n2020-02-01,1.6,7\n2020-03-01,1.7,8\n", CLOSES),
    "daily": (closes(), CLOSES),
    "bars": (
        bars().assign(symbol="BRK.B").to_csv(),
        ("TIMESTAMPTZ", EXACT, SINGLE, DOUBLE, EXACT, "NUMERIC", TEXT),
    ),
    "events": (
        "date,event,symbol,after_close\n2020-01-29,earnings,A,true\n2020-04-29,earnings,A,false\n",
        (DAY, TEXT, TEXT, "BOOLEAN"),
    ),
    "bonds": (
        "date,id,coupon,maturity,price\n2024-03-01,A,4.25,2030-11-15,99.5\n"
        "2024-03-01,B,3.5,2027-02-15,97.25\n",
        (DAY, TEXT, EXACT, DAY, SINGLE),
    ),
    "outside_forecasts": (
        "forecaster,issued,target,maturity,value\nus,2024-01-15,2024-06-28,10Y,4.1\n"
        "us,2024-02-15,2024-06-28,2Y,4.3\n",
        (TEXT, "TIMESTAMP", DAY, TEXT, EXACT),
    ),
    "holdings": (
        "symbol,shares,coupon,maturity,face\nAAPL,100,,,\n,,4.25,2034-11-15,1000000\n",
        (TEXT, "BIGINT", EXACT, DAY, EXACT),
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_query_gives_the_rows_of_the_same_file(store, db, kind):
    text, types = FILES[kind]
    db.create("source", text, types)
    expected = store.merged(kind, store.write("file.csv", text))
    rows = store.merged(kind, query="SELECT * FROM source", **db.settings)
    pd.testing.assert_frame_equal(rows, expected, check_exact=True)


@pytest.fixture
def prices(db):
    db.create("prices", closes(), CLOSES)
    return db


def problems(db, query):
    return problems_reaching(DailyDataset(kind="daily", query=query, **db.settings), db.path.parent)


def test_marks_in_text_and_a_trailing_semicolon_or_comment_do_no_harm(store, prices):
    query = "/* a; b */ SELECT * FROM prices WHERE symbol NOT LIKE '%;?$1''--' ; -- it's all;"
    assert len(store.merged("daily", query=query, **prices.settings)) == 60
    assert problems(prices, query) == []


WRITES = {
    "any": [
        "DELETE FROM prices",
        "INSERT INTO prices SELECT * FROM prices RETURNING *",
        "SELECT 1; DROP TABLE prices",
        "COMMIT; DELETE FROM prices",
        "WITH one AS (SELECT 1) DELETE FROM prices RETURNING *",
        "WITH gone AS (DELETE FROM prices RETURNING *) SELECT * FROM gone",
        "SELECT * INTO other FROM prices",
        "SELECT nextval('counter')",
        "COPY prices TO 'FOLDER/out.csv'",
        "SELECT 1) TO 'FOLDER/out.csv' --",
        "ATTACH 'FOLDER/other.db' AS other",
        "VACUUM INTO 'FOLDER/other.db'",
        "PRAGMA user_version = 7",
    ],
    "duckdb": ["INSTALL httpfs", "FROM read_csv('FOLDER/../file.csv')", "FROM glob('FOLDER/*')"],
    "sqlite": [],
    "postgres": ["SELECT * FROM prices FOR UPDATE"],
}


def test_a_query_that_writes_is_refused_and_changes_nothing(store, prices):
    store.write("file.csv", closes())
    files = {path: path.read_bytes() for path in prices.path.parent.iterdir()}
    for query in WRITES["any"] + WRITES[prices.kind]:
        query = query.replace("FOLDER", str(prices.path.parent))
        with pytest.raises(UpdateError, match=r"only reads|(?i:syntax|parser) (?i:error)") as error:
            store.load("daily", query=query, **prices.settings)
        assert "\n" not in str(error.value)
        assert len(problems(prices, query)) == 1, query
    assert {path: path.read_bytes() for path in prices.path.parent.iterdir()} == files
    assert prices.run("SELECT count(*) FROM prices") == [(60,)]
    assert not list(store.home.root.glob("raw/*"))


@only("postgres")
def test_a_function_that_writes_is_refused(store, prices):
    prices.run(
        "CREATE FUNCTION wipe() RETURNS int AS 'DELETE FROM prices RETURNING 1' LANGUAGE sql"
    )
    for query in (
        "SELECT wipe()",
        "SELECT set_config('transaction_read_only', 'off', true), wipe()",
    ):
        with pytest.raises(UpdateError, match="only reads"):
            store.load("daily", query=query, **prices.settings)
    assert prices.run("SELECT count(*) FROM prices") == [(60,)]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT * FROM prices WHERE close < 0", "query gave no rows"),
        ("SELECT *, close FROM prices", '2 columns called "close"'),
        ("SELECT * FROM prizes", "prizes"),
        ("SELECT * FROM prices WHERE symbol = $1", "(?i)parameter|bindings"),
        ("SELECT date, close FROM prices WHERE symbol = 'NA'", "gives no symbol.*set symbol"),
    ],
)
def test_a_query_that_cannot_be_read_says_why(store, prices, query, message):
    with pytest.raises(UpdateError, match=message) as error:
        store.load("daily", query=query, **prices.settings)
    assert "\n" not in str(error.value)


@only("postgres", "duckdb")
def test_rare_types_are_read_as_their_text_and_infinity_as_missing(store, prices):
    expected = store.merged("daily", store.write("file.csv", closes()))
    prices.run("CREATE TYPE stock AS ENUM ('007', 'NA')")
    close = "close::money" if prices.address else "close"
    query = f"""SELECT date, symbol::stock AS symbol, {close} AS close, gen_random_uuid() AS id,
        '{{}}'::json AS more, 'infinity'::timestamp AS until, ARRAY['a'] AS tags FROM prices"""
    pd.testing.assert_frame_equal(store.merged("daily", query=query, **prices.settings), expected)


@only("sqlite")
def test_a_column_of_sqlite_takes_the_widest_type_of_any_batch(db, monkeypatch):
    monkeypatch.setattr(sqlite_file, "BATCH_CELLS", 4)
    rows = "(NULL, 1), (NULL, 2), (3, 0.1), (4, 'NA'), (4.5, NULL)"
    db.run("PRAGMA journal_mode = WAL", "CREATE TABLE t (a, b)", f"INSERT INTO t VALUES {rows}")
    query = "SELECT a, b FROM t, json_each('[1]')"
    table = pa.Table.from_batches(sqlite_file.batches(db.path, query))
    assert table.to_pydict() == {"a": [None, None, 3, 4, 4.5], "b": ["1", "2", "0.1", "NA", None]}
    assert list(db.path.parent.iterdir()) == [db.path]


@only("duckdb")
def test_the_same_rows_in_another_order_are_unchanged_and_old_copies_are_let_go(store, prices):
    prices.run("CREATE VIEW shown AS SELECT * FROM prices ORDER BY date")
    settings = {"query": "SELECT * FROM shown", **prices.settings}
    store.load("daily", **settings)
    first = store.version
    prices.run("DROP VIEW shown", "CREATE VIEW shown AS SELECT * FROM prices ORDER BY close")
    store.update("daily", **settings)
    assert store.version is first

    prices.run("UPDATE prices SET close = close + 0.1 WHERE date = '2019-02-22'")
    store.update("daily", **settings)
    assert len(store.table("revisions")) == 2
    prices.run("INSERT INTO prices VALUES ('2019-02-25', 'NA', 28)")
    assert len(store.update("daily", **settings)) == 61
    assert sum(path.startswith("raw/") for path in store.version.references) == 1


@only("postgres")
def test_a_result_that_is_cut_off_is_not_stored(store, db):
    query = """SELECT n, repeat('x', 100), CASE WHEN n = 400000
        THEN pg_terminate_backend(pg_backend_pid()) END FROM generate_series(1, 900000) AS n"""
    with pytest.raises(UpdateError, match="PostgreSQL, at the address in TEST_DATABASE"):
        store.load("bars", query=query, **db.settings)
    assert not [path for path in store.home.root.rglob("*") if path.is_file()]


@only("duckdb", "sqlite")
def test_an_error_after_many_rows_stores_none_of_them(store, prices):
    overflow = "abs(-9223372036854775807 - CAST(a.close > 0 AND n = 59 AS INTEGER))"
    query = f"""WITH RECURSIVE steps(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM steps WHERE n < 59)
        SELECT a.*, {overflow} AS late FROM steps CROSS JOIN prices AS a CROSS JOIN prices AS b"""
    with pytest.raises(UpdateError, match=r"(?i)query on .*overflow"):
        store.load("daily", query=query, **prices.settings)
    assert not list(store.home.root.glob("raw/*"))


@only("postgres")
def test_checking_finds_a_wrong_password_and_runs_nothing(db, monkeypatch):
    assert problems(db, "SELECT pg_sleep(600)::text, 1 / (random() * 0)::int AS never") == []
    monkeypatch.setenv("TEST_DATABASE", db.address.replace(PASSWORD, "not-the-one"))
    [problem] = problems(db, "SELECT 1")
    assert "password authentication failed" in problem
    assert "not-the-one" not in problem


@only("duckdb", "sqlite")
def test_a_file_that_another_process_writes_to_is_explained(store, prices, monkeypatch):
    monkeypatch.setattr(sqlite_file, "LOCK_SECONDS", 0.01)
    module, begin = (
        ("duckdb", "BEGIN") if prices.kind == "duckdb" else ("sqlite3", "BEGIN EXCLUSIVE")
    )
    code = (
        f"import {module} as m, sys; c = m.connect(sys.argv[1]); c.execute('{begin}'); input('.')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, prices.path], **pipes) as writer:
        writer.stdout.read(1)
        with pytest.raises(TransientError, match="process"):
            store.load("daily", query="SELECT * FROM prices", **prices.settings)
        writer.communicate(b"\n")


@only("duckdb", "sqlite")
def test_a_database_file_is_never_made_or_copied(store, prices):
    with pytest.raises(UpdateError, match="no such file"):
        store.load("daily", "absent.db", query="SELECT 1")
    with pytest.raises(UpdateError, match=r"database. Set query"):
        store.load("daily", **prices.settings)
    with pytest.raises(UpdateError, match="neither a DuckDB nor a SQLite file"):
        store.load("daily", store.write("a.db", closes()), query="SELECT 1")
    assert not (store.folder / "absent.db").exists()
    assert not list(store.home.root.glob("raw/*"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"query": "x", "connection_env": "postgresql://me:hush@host/db"}, "name of a variable"),
        ({"query": "x", "path": "postgresql://me:hush@host/db"}, "connection_env"),
        ({"path": "s3://me:hush@bucket/a.csv"}, "AWS_ variables"),
        ({"connection_env": "DB"}, "needs query"),
        ({"query": "x", "path": ["a", "b"]}, "one DuckDB or SQLite file"),
        ({"query": "x", "path": "s3://bucket/a.db"}, "in a bucket"),
        ({"query": "x", "path": "a", "connection_env": "DB"}, "give either"),
    ],
)
def test_wrong_settings_are_refused_without_repeating_them(settings, message):
    with pytest.raises(ValidationError) as error:
        DailyDataset(kind="daily", **settings)
    said = error.value.errors()[0]["msg"]
    assert message in said
    assert "hush" not in said


def test_a_missing_extra_is_an_error_of_the_settings(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    for settings in ({"path": "s3://bucket/a.csv"}, {"query": "x", "connection_env": "DB"}):
        with pytest.raises(ValidationError, match="pip install"):
            DailyDataset(kind="daily", **settings)


@only("sqlite", "postgres")
def test_preview_takes_a_query(prices):
    where = ["--connection-env", "TEST_DATABASE"] if prices.address else [str(prices.path)]
    flags = ["--kind", "daily", "--format", "csv", "--query", "SELECT * FROM prices"]
    assert CliRunner().invoke(app, ["preview", *where, *flags]).stdout.count("007") == 30


@only("duckdb")
def test_an_eastern_midnight_needs_its_zone_and_an_interval_is_whole(store, prices):
    query = "SELECT TIMESTAMPTZ '2024-06-25 00:00+02' AS date, 'A' AS symbol, 5.0 AS close"
    with pytest.raises(UpdateError, match="Set timezone"):
        store.load("daily", **prices.settings, query=query)
    store.load("daily", **prices.settings, query=query, timezone="Europe/Berlin")
    assert store.table("daily")["date"].tolist() == [pd.Timestamp("2024-06-25")]
    assert [maturity_in(text) for text in ("1 year 6 mons", "3 mons")] == [18, 3]
