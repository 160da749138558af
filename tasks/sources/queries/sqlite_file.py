"""A query on a SQLite file, which is opened read-only."""

import sqlite3
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pyarrow as pa
from pyarrow import feather

from termvol.tasks.errors import TransientError, UpdateError
from termvol.tasks.sources.queries.statement import first_line, not_read_only, require_distinct
from termvol.warehouse.scratch import scratch_folder

BATCH_CELLS = 500_000
LOCK_SECONDS = 5.0
_WIDENING = (pa.null(), pa.int64(), pa.float64(), pa.string())
_CHANGES = (sqlite3.SQLITE_INSERT, sqlite3.SQLITE_UPDATE, sqlite3.SQLITE_DELETE)


def check(path: Path, query: str) -> None:
    with _read_only(path) as database:
        database.execute(f"EXPLAIN {query}")


def batches(path: Path, query: str) -> Generator[pa.RecordBatch, None, None]:
    """Any cell may have any type, so the rows wait on disk until each column's widest is known."""
    with scratch_folder() as scratch:
        waiting: list[Path] = []
        with _read_only(path) as database:
            cursor = database.execute(query)
            names = [name for name, *_ in cursor.description]
            require_distinct(names)
            types = [pa.null()] * len(names)
            while rows := cursor.fetchmany(max(1, BATCH_CELLS // len(names))):
                table = pa.table([_column(cells) for cells in zip(*rows, strict=True)], names=names)
                pairs = zip(types, table.schema.types, strict=True)
                types = [max(pair, key=_WIDENING.index) for pair in pairs]
                waiting.append(scratch / str(len(waiting)))
                feather.write_feather(table, waiting[-1])
        schema = pa.schema(zip(names, types, strict=True))
        for file in waiting:
            yield from feather.read_table(file).cast(schema, safe=False).to_batches()
            file.unlink()


def _column(cells: Sequence[object]) -> pa.Array:
    with suppress(pa.ArrowInvalid, pa.ArrowTypeError):
        if (column := pa.array(cells)).type in _WIDENING:
            return column
    return pa.array([_text(cell) for cell in cells], pa.string())


def _text(cell: object) -> str | None:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return None if cell is None else str(cell)


@contextmanager
def _read_only(path: Path) -> Iterator[sqlite3.Connection]:
    # Even a reader would leave a log and its index beside a file in WAL mode that nobody has open.
    with path.open("rb") as file:
        is_idle = file.read(19)[18:] == b"\x02" and not Path(f"{path.resolve()}-wal").exists()
    before = path.stat().st_mtime_ns
    address = f"{path.resolve().as_uri()}?mode=ro&immutable={int(is_idle)}"
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=LOCK_SECONDS)) as database:
            database.set_authorizer(_authorize)
            yield database
    except sqlite3.Error as error:
        cause = first_line(error)
        if "not authorized" in cause or "readonly database" in cause:
            raise not_read_only() from None
        if "is locked" in cause:
            raise TransientError(f"{path.name} is locked by a process that writes to it.") from None
        raise UpdateError(f"query on {path.name}: {cause}.") from None
    if is_idle and path.stat().st_mtime_ns != before:
        raise TransientError(f"{path.name} changed while it was being read.")


def _authorize(action: int, table: str | None, *_: str | None) -> int:
    # Functions such as json_each ask to update the schema, and do not.
    is_change = action in _CHANGES and table != "sqlite_master"
    is_denied = is_change or action in (sqlite3.SQLITE_ATTACH, sqlite3.SQLITE_PRAGMA)
    return sqlite3.SQLITE_DENY if is_denied else sqlite3.SQLITE_OK
