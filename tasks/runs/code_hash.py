"""A hash of the code that can change a result: all of termvol, and its numerical libraries."""

from functools import cache
from importlib import metadata
from pathlib import Path

from termvol.warehouse.home import file_sha256
from termvol.warehouse.manifest import content_key

PACKAGE = Path(__file__).parents[2]
_FOLDERS = ("tasks", "models", "expectations", "warehouse")  # flows/ only says what runs when
_LIBRARIES = (
    *("numpy", "scipy", "pandas", "numba", "statsmodels", "arch"),
    *("pyarrow", "exchange_calendars", "python_calamine", "daqp"),
)


@cache
def code_hash() -> str:
    files = sorted(file for folder in _FOLDERS for file in (PACKAGE / folder).rglob("*.py"))
    sources = [(str(file.relative_to(PACKAGE)), file_sha256(file)) for file in files]
    return content_key(sources, [metadata.version(library) for library in _LIBRARIES])
