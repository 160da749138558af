"""Errors that a user can act on. Each message says why, and what to do."""


class WarehouseError(Exception):
    """The home cannot be read or written."""


class QueryError(Exception):
    """The SQL is not one SELECT, or DuckDB rejects it."""


class DamagedDatabase(WarehouseError):
    """DuckDB cannot read the published file."""


class UnknownRun(Exception):
    """There is no such run to go back to."""
