"""Streams the rows of a dataset's query into one raw copy."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from types import ModuleType

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from termvol.hashing import file_sha256
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.paths import local_file
from termvol.tasks.sources.queries import duckdb_file, postgres, sqlite_file
from termvol.tasks.sources.queries.statement import one_select
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.databases import FIRST_BYTES, database_of
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.store_settings import NO_DATABASE_IN_A_BUCKET
from termvol.tasks.stores.bucket import is_in_bucket
from termvol.warehouse.database import NO_DOWNLOADS
from termvol.warehouse.home import move_into_place
from termvol.warehouse.manifest import Version

NAME = "query"  # of the raw copy, whatever the database, so that history takes it for one file
ROW_GROUP_BYTES = 16 * limits.MB


def check_query(dataset: Dataset, folder: Path) -> None:
    """Reach the database and compile the query, without running it."""
    database, place = _database(dataset, folder)
    database.check(place, one_select(dataset.query or ""))


def snapshot_query(run: Run, dataset: Dataset, folder: Path, previous: Version | None) -> Snapshot:
    """Run the query. If only the order of its rows has changed, the earlier raw copy stands."""
    database, place = _database(dataset, folder)
    home = run.home
    with home.draft() as draft:
        with closing(database.batches(place, one_select(dataset.query or ""))) as batches:
            _write(batches, draft, may_be_long=dataset.kind == "bars")
        snapshot = Snapshot(name=NAME, sha256=file_sha256(draft))
        if previous and not run.full and previous.inputs.get(NAME) not in (None, snapshot.sha256):
            earlier = Snapshot(name=NAME, sha256=previous.inputs[NAME])
            if earlier.is_intact(home) and _have_same_rows(home.root / earlier.path, draft):
                return earlier
        if not snapshot.is_intact(home):
            move_into_place(draft, home.root / snapshot.path)
    return snapshot


def _database(dataset: Dataset, folder: Path) -> tuple[ModuleType, str | Path]:
    if dataset.connection_env:
        return postgres, dataset.connection_env
    [name] = dataset.path or ()
    if is_in_bucket(name):
        raise UpdateError(NO_DATABASE_IN_A_BUCKET)
    path = local_file(name, folder)
    with path.open("rb") as file:
        kind = database_of(file.read(FIRST_BYTES))
    if kind is None:
        raise UpdateError(f"{name} is neither a DuckDB nor a SQLite file, so it takes no query.")
    return duckdb_file if kind == "DuckDB" else sqlite_file, path


def _write(batches: Iterable[pa.RecordBatch], path: Path, may_be_long: bool) -> None:
    groups = _row_groups(batches)
    if (first := next(groups, None)) is None:
        raise UpdateError("query gave no rows.")
    cells = 0
    with pq.ParquetWriter(path, first.schema, compression="zstd") as writer:
        for group in chain([first], groups):
            writer.write_table(group)
            cells += group.num_rows * group.num_columns
            if cells > limits.CELLS and not may_be_long:
                raise limits.too_many(NAME, "cells", limits.CELLS)
            if path.stat().st_size > limits.FILE_BYTES:
                raise limits.too_large(NAME, "its result", limits.FILE_BYTES)


def _row_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held: list[pa.RecordBatch] = []
    for batch in filter(len, batches):
        held.append(batch)
        if sum(each.nbytes for each in held) >= ROW_GROUP_BYTES:
            yield pa.Table.from_batches(held)
            held = []
    if held:
        yield pa.Table.from_batches(held)


def _have_same_rows(*paths: Path) -> bool:
    """Compare two results by the sums of their rows' hashes, which no order changes."""
    one, other = map(pq.read_metadata, paths)
    if one.num_rows != other.num_rows or not one.schema.equals(other.schema):
        return False
    total = "SELECT sum(hash(hash(*COLUMNS(*)))) FROM read_parquet(?, hive_partitioning = false)"
    with duckdb.connect(config=NO_DOWNLOADS | {"temp_directory": ""}) as database:
        try:
            sums = {database.execute(total, [str(path)]).fetchone() for path in paths}
        except duckdb.Error:  # as when it takes the home's name for a glob
            return False
    return len(sums) == 1
