"""The most that is read. A table other than bars loads within 4 GB at any one limit."""

from termvol.tasks.errors import UpdateError

MB = 1024**2
GB = 1024**3

FILE_BYTES = 64 * GB  # also of all that one archive unpacks to
REPLY_BYTES = 512 * MB
WHOLE_BYTES = 128 * MB  # of what cannot be streamed: a workbook, JSON or XML
SHEET_BYTES = 512 * MB  # of a workbook's contents
UNPACKING_RATIO = 500  # applies past RATIO_FROM_BYTES; tables of numbers reach about 100
RATIO_FROM_BYTES = 128 * MB
MEMBERS = 100_000
NESTING = 3
COLUMNS = 20_000
LINE_BYTES = 4 * MB
CELLS = 40_000_000  # of a table that is not bars
VALUES = 10_000_000  # of those cells, the ones that become rows
SHEET_CELLS = 17_000_000  # of a sheet, or of a table that has to be turned or cut apart


def too_large(name: str, what: str, limit: int) -> UpdateError:
    size = f"{limit // GB} GB" if limit >= GB else f"{limit // MB} MB"
    return UpdateError(f"{name}: {what} is over the limit of {size}.")


def too_many(name: str, what: str, limit: int) -> UpdateError:
    return UpdateError(f"{name}: it has more {what} than the limit of {limit:,}.")
