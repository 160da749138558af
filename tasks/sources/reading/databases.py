"""Tells a database's file, which is queried in place and never copied or read as a table."""

from termvol.tasks.errors import UpdateError

FIRST_BYTES = 16


def database_of(start: bytes) -> str | None:
    if start.startswith(b"SQLite format 3\x00"):
        return "SQLite"
    return "DuckDB" if start[8:12] == b"DUCK" and b"\x00" in start[12:16] else None


def refuse_a_database(name: str, start: bytes) -> None:
    if kind := database_of(start):
        raise UpdateError(f'{name} is a {kind} database. Set query, as in "SELECT * FROM prices".')
