"""Reads exports back with clients of the tests' own, and makes small databases to export."""

import io

import duckdb
import obstore
import pyarrow.parquet as pq

from termvol.warehouse.database import literal
from tests.servers import connect

TO_POSTGRES = 'connection_env = "TEST_DATABASE"\nschema = "out"'
SMALL = '\ntables = ["series", "publication"]'


def configure(project, export, name="copy"):
    return project.configure(f"[exports.{name}]\n{export}")


def publish(project, run_id, rows=(("a", "2020-01-31", 1, 0.5),)):
    """A home that is only a database, as an earlier release with fewer columns might have left."""
    path = project.folder / "data" / "termvol.duckdb"
    path.parent.mkdir(exist_ok=True)
    path.unlink(missing_ok=True)
    with duckdb.connect(path) as connection:
        connection.execute(f"""
            CREATE TABLE publication AS SELECT {literal(run_id)} AS run_id,
                TIMESTAMPTZ '2024-03-10 01:30:00-05' AS built_at;
            CREATE TABLE stored (name VARCHAR, date DATE, horizon HUGEINT, value DOUBLE);
            CREATE VIEW series AS SELECT *, 1.25::DECIMAL(9, 2) AS lower FROM stored
        """)
        if rows:
            connection.executemany("INSERT INTO stored VALUES (?, ?, ?, ?::VARCHAR::DOUBLE)", rows)
    return project


def sql(address, statement):
    with connect(address) as connection, connection.cursor() as cursor:
        if not statement.startswith("SELECT"):
            return cursor.executescript(statement)
        return cursor.execute(statement).fetchall()


def postgres_table(address, name):
    with connect(address) as connection, connection.cursor() as cursor:
        return cursor.execute(f"SELECT * FROM out.{name}").fetch_arrow_table()


def objects(store):
    paths = [each["path"] for each in obstore.list(store).collect()]
    return {path: bytes(store.get(path).bytes()) for path in paths}


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def parquet_table(content):
    return pq.read_table(io.BytesIO(content))
