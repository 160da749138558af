"""Finds why a dataset's pull would fail, in seconds and without fetching its data."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.bucket_objects import object_at
from termvol.tasks.sources.paths import files_matching, local_file, one_file
from termvol.tasks.sources.queries.result import check_query
from termvol.tasks.sources.reading.databases import FIRST_BYTES, refuse_a_database
from termvol.tasks.sources.redaction import redacting_errors
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.splits import file_of_splits
from termvol.tasks.stores.bucket import is_in_bucket

# By service: who needs each key, if anyone does, and the variables that may hold it.
_KEYS = {
    "alpaca": (
        ("Alpaca", ("APCA_API_KEY_ID", "ALPACA_API_KEY")),
        ("Alpaca", ("APCA_API_SECRET_KEY", "ALPACA_SECRET_KEY")),
    ),
    "polygon": (("Polygon", ("POLYGON_API_KEY", "MASSIVE_API_KEY")),),
    "fred": ((None, ("FRED_API_KEY",)),),
}


def problems_reaching(dataset: Dataset, folder: Path) -> list[str]:
    """List every such reason, a line each. No service of `source` or `url` is contacted."""
    problems = []
    for check in _checks(dataset.with_variables_expanded(), folder):
        try:
            with redacting_errors(dataset):
                check()
        except UpdateError as error:
            problems.append(str(error))
        except OSError as error:
            problems.append(f"{error.filename}: {error.strerror}.")
    return list(dict.fromkeys(problems))


def _checks(dataset: Dataset, folder: Path) -> Iterator[Callable[[], object]]:
    if dataset.query:
        yield partial(check_query, dataset, folder)
    else:
        yield from (partial(_check_path, pattern, folder) for pattern in dataset.path or ())
    if dataset.source in _KEYS:
        from termvol.tasks.sources.services.download import key_from_environment  # slow to import

        for needed_by, names in _KEYS[dataset.source]:
            yield partial(key_from_environment, *names, needed_by=needed_by)
    if (splits := dataset.option("splits")) not in (None, "none", "detect"):
        yield partial(file_of_splits, splits, folder)
    if dataset.expectations:
        yield partial(one_file, dataset.expectations, folder)


def _check_path(pattern: str, folder: Path) -> None:
    names = list(files_matching(pattern, folder))
    if is_in_bucket(pattern):
        object_at(names[0])  # keys that may list need not be allowed to read
        return
    for name in names:
        with local_file(name, folder).open("rb") as file:
            refuse_a_database(name, file.read(FIRST_BYTES))
