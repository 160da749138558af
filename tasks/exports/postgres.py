"""Replaces the rows of a PostgreSQL schema's tables, all in one transaction.

DELETE and append block no reader, and keep the views, indexes and grants that DROP would lose.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.exports.source import Source, quoted
from termvol.tasks.stores.postgres import connection
from termvol.warehouse.database import literal
from termvol.warehouse.schema import Column, Table, View

if TYPE_CHECKING:
    from adbc_driver_manager.dbapi import Connection

SECONDS_FOR_A_LOCK = 30.0
SECONDS_FOR_A_BRIEF_LOCK = 3.0  # readers queue behind an ALTER TABLE that waits
ROWS_IN_A_BATCH = 100_000
WITHOUT_NUL = "replace({}, chr(0), '␀')"  # PostgreSQL's text cannot hold one
TYPES = {
    "VARCHAR": "text",
    "DOUBLE": "double precision",
    "BIGINT": "bigint",
    "BOOLEAN": "boolean",
    "DATE": "date",
    "TIMESTAMPTZ": "timestamp with time zone",
}
# A constraint that is always true marks a table as termvol's. Unlike a comment it is not a user's
# to edit, and unlike a list of tables it goes when the table is dropped.
MARK = "termvol_exports_"
_EXISTING = f"""
    SELECT relname::text,
        EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND conname = '{MARK}' || relname),
        pg_has_role(relowner, 'USAGE') AND has_schema_privilege(n.oid, 'USAGE')
            AND has_table_privilege(c.oid, 'INSERT') AND has_table_privilege(c.oid, 'DELETE'),
        attname::text, format_type(atttypid, atttypmod)
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    LEFT JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    WHERE nspname = {{}}
"""


@dataclass(frozen=True)
class _Existing:
    is_marked: bool
    is_writable: bool
    types: dict[str, str]


class _Schema:
    def __init__(self, server: "Connection", name: str) -> None:
        self.server, self.name = server, name

    def table(self, relation: Table | View) -> str:
        return f"{quoted(self.name)}.{quoted(relation.name)}"

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        with self.server.cursor() as cursor:
            return cursor.execute(sql).fetchall()

    def run(self, *statements: str) -> None:
        if statements:
            with self.server.cursor() as cursor:  # and not its `executescript`, which commits
                cursor.adbc_statement.set_sql_query(";".join(statements))
                cursor.adbc_statement.execute_update()

    def begin(self, seconds_for_a_lock: float) -> None:
        # At a stricter level, DELETE would miss the rows of an export that this one waited for.
        self.run(
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
            f"SET LOCAL lock_timeout = {round(1000 * seconds_for_a_lock)}",
            "SET LOCAL standard_conforming_strings = on",
        )

    def wait_for_other_exports(self) -> None:
        self.run(f"SELECT pg_advisory_xact_lock(hashtext({literal(f'termvol {self.name}')}))")

    def existing(self) -> dict[str, _Existing]:
        tables: dict[str, _Existing] = {}
        for name, *state, column, kind in self.rows(_EXISTING.format(literal(self.name))):
            tables.setdefault(name, _Existing(state[0], state[1], {})).types[column] = kind
        return tables

    def create(self, relations: Sequence[Table | View]) -> None:
        # IF NOT EXISTS would ask for the right to make a schema even where there is one.
        if not self.rows(f"SELECT 1 FROM pg_namespace WHERE nspname = {literal(self.name)}"):
            self.run(f"CREATE SCHEMA {quoted(self.name)}")
        for relation in relations:
            columns = ", ".join(map(_definition, relation.columns))
            mark = f"CONSTRAINT {MARK}{relation.name} CHECK (true)"
            self.run(f"CREATE TABLE {self.table(relation)} ({columns}, {mark})")

    def append(self, relation: Table | View, batches: pa.RecordBatchReader) -> int:
        with self.server.cursor() as cursor:
            return cursor.adbc_ingest(relation.name, batches, "append", db_schema_name=self.name)

    def comment(self, relation: Table | View, run_id: str) -> None:
        table = self.table(relation)
        self.run(
            f"COMMENT ON TABLE {table} IS {literal(relation.comment)}",
            f"COMMENT ON CONSTRAINT {MARK}{relation.name} ON {table} IS {literal(run_id)}",
            *(
                f"COMMENT ON COLUMN {table}.{quoted(column.name)} IS {literal(column.comment)}"
                for column in relation.columns
            ),
        )


def write_postgres(
    source: Source, relations: Sequence[Table | View], variable: str, schema_name: str
) -> int:
    """Replace the rows, and return their number."""
    total = 0
    with _lock_explained(), connection(variable) as server:
        schema = _Schema(server, schema_name)
        # A new column locks readers out until the commit, so it has a brief transaction of its own.
        schema.begin(SECONDS_FOR_A_BRIEF_LOCK)
        _add_new_columns(schema, relations)
        server.commit()

        schema.begin(SECONDS_FOR_A_LOCK)
        schema.wait_for_other_exports()
        existing = _usable_tables(schema, relations)
        schema.create([relation for relation in relations if relation.name not in existing])
        for relation in relations:
            schema.comment(relation, source.run_id)
            schema.run(f"DELETE FROM {schema.table(relation)}")
            query = source.connection.sql(source.select(relation, text=WITHOUT_NUL))
            total += schema.append(relation, query.to_arrow_reader(ROWS_IN_A_BATCH))
        source.require_still_published()
        server.commit()
    return total


def problems_in_postgres(
    relations: Sequence[Table | View], variable: str, schema_name: str
) -> Iterator[str]:
    """Find what would stop the export. What is created to try the rights is never committed."""
    with _lock_explained(), connection(variable) as server:
        schema = _Schema(server, schema_name)
        schema.begin(SECONDS_FOR_A_BRIEF_LOCK)
        existing = schema.existing()
        yield from _problems(relations, existing)
        if schema.rows("SELECT current_setting('transaction_read_only')") == [("on",)]:
            raise UpdateError(f"PostgreSQL, at the address in {variable}, is read-only.")
        schema.create([relation for relation in relations if relation.name not in existing])


def _add_new_columns(schema: _Schema, relations: Sequence[Table | View]) -> None:
    existing = _usable_tables(schema, relations)
    schema.run(
        *(
            f"ALTER TABLE {schema.table(relation)} ADD COLUMN IF NOT EXISTS {_definition(column)}"
            for relation in relations
            for column in relation.columns
            if relation.name in existing and column.name not in existing[relation.name].types
        )
    )


def _usable_tables(schema: _Schema, relations: Sequence[Table | View]) -> dict[str, _Existing]:
    existing = schema.existing()
    if problem := next(_problems(relations, existing), None):
        raise UpdateError(problem)
    return existing


def _problems(relations: Sequence[Table | View], existing: dict[str, _Existing]) -> Iterator[str]:
    for relation in relations:
        if (table := existing.get(relation.name)) is None:
            continue
        if not table.is_marked:
            yield (
                f'termvol did not create "{relation.name}", and empties only its own tables. '
                "Rename it, leave it out of tables, or choose another schema."
            )
        elif not table.is_writable:
            yield f'the user must own "{relation.name}", with the rights to insert and delete.'
        else:
            # Rows are sent in binary, and a bigint column would take a double's bytes as they are.
            for column in relation.columns:
                wanted = TYPES[column.type]
                if (found := table.types.get(column.name, wanted)) != wanted:
                    yield (
                        f'"{relation.name}"."{column.name}" is {found}, and should be {wanted}. '
                        "Change it back, or drop the table."
                    )


def _definition(column: Column) -> str:
    return f"{quoted(column.name)} {TYPES[column.type]}"


@contextmanager
def _lock_explained() -> Iterator[None]:
    try:
        yield
    except UpdateError as error:
        if "lock timeout" not in str(error):
            raise
        raise UpdateError(
            "another session, or another export, has held a lock on the tables for too long. "
            "PostgreSQL's view pg_locks shows which."
        ) from None
