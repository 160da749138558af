"""Forecasts to PostgreSQL and to a bucket through `termvol export`, against the bare clients.

python -m benchmarks.bench_exports [ROWS]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

import duckdb

from termvol.warehouse.tables import TABLES
from tests.exported import sql
from tests.pipeline import TERMVOL, Project
from tests.servers import Postgres, Seaweed

SETTINGS = """
exports.postgres = {{ connection_env = "BENCH_DATABASE", schema = "out", tables = "forecasts" }}
exports.bucket = {{ to = "{bucket}/out", tables = "forecasts" }}
"""
# Each does the least that leaves a whole new copy.
BARE = {
    "postgres": """
import os, duckdb, adbc_driver_postgresql.dbapi as driver
rows = duckdb.connect("data/termvol.duckdb", read_only=True).sql("FROM forecasts")
with driver.connect(os.environ["BENCH_DATABASE"]) as server, server.cursor() as cursor:
    cursor.adbc_ingest("bare", rows.to_arrow_reader(100_000), mode="replace")
    server.commit()
""",
    "bucket": """
import os, pathlib, duckdb, obstore.store
duckdb.connect("data/termvol.duckdb", read_only=True).execute("COPY forecasts TO 'bare.parquet'")
store = obstore.store.from_url(os.environ["BENCH_BUCKET"], client_options={"allow_http": True})
store.put("bare.parquet", pathlib.Path("bare.parquet"))
""",
}
VALUES = {
    "VARCHAR": "'name-' || (i // 100000)",
    "DOUBLE": "random()",
    "BIGINT": "i % 22",
    "BOOLEAN": "i % 2 = 0",
    "DATE": "DATE '2005-01-03' + (i % 5000)::INTEGER",
}


def write_database(project: Project, rows: int) -> None:
    """Only the tables that the export reads, since fitting so many forecasts takes long."""
    columns = ", ".join(f'{VALUES[c.type]} AS "{c.name}"' for c in TABLES["forecasts"].columns)
    project.home.root.mkdir()
    with duckdb.connect(project.home.database(), config={"memory_limit": "200MB"}) as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.execute(f"CREATE TABLE forecasts AS SELECT {columns} FROM range({rows}) t(i)")
        connection.execute("CREATE TABLE publication AS SELECT 'benchmark' AS run_id")


def timed(label: str, command: list[str | Path], project: Project, variables: dict) -> float:
    """Print what the command took, and return its seconds."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    began = time.perf_counter()
    process = subprocess.Popen(
        command, cwd=project.folder, env=environment | variables, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - began, status
    assert status == 0
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{label}: {seconds:.1f} s, {peak_bytes / 1e9:.2f} GB", flush=True)
    return seconds


def main(rows: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Postgres()) as postgres,
        closing(Seaweed()) as seaweed,
    ):
        database, bucket = postgres.new_database(), seaweed.new_bucket()
        variables = seaweed.environment | {"BENCH_DATABASE": database, "BENCH_BUCKET": bucket}
        seaweed.store(bucket).put("first", b"x" * 100_000)  # the store is slow to take its first
        project = Project(folder).configure(SETTINGS.format(bucket=bucket))
        with ProcessPoolExecutor(1, get_context("spawn")) as apart:  # a child inherits our peak
            apart.submit(write_database, project, rows).result()
        print(f"{rows:,} forecasts")
        for name, script in BARE.items():
            bare = timed(f"{name}, bare", [sys.executable, "-c", script], project, variables)
            sql(database, "DROP TABLE IF EXISTS bare")
            for turn in ("first", "again"):
                seconds = timed(f"{name}, {turn}", [TERMVOL, "export", name], project, variables)
                print(f"  {seconds / bare:.2f} times the bare client's time")
        assert sql(database, "SELECT count(*) FROM out.forecasts") == [(rows,)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("rows", nargs="?", type=int, default=19_000_000)
    main(parser.parse_args().rows)
