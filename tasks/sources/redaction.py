"""Expands a dataset's variables for its pull, and keeps their values out of what that says."""

from collections.abc import Iterator
from contextlib import contextmanager
from traceback import format_exception
from urllib.parse import parse_qsl

from termvol.tasks.errors import TransientError, UpdateError
from termvol.tasks.secrets import HIDDEN, SHORTEST_BY_NAME, hidden
from termvol.tasks.sources.addresses import secrets_in
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.variables import unexpanded, values_in


@contextmanager
def redacting_errors(dataset: Dataset) -> Iterator[Dataset]:
    """Give the dataset with its variables expanded. Prefect logs an error's causes, so they go."""
    try:
        yield dataset.with_variables_expanded()
    except Exception as error:
        whole = "".join(format_exception(error))
        if redacted(whole, dataset) == whole:
            raise
        unexpected = (
            "" if isinstance(error, UpdateError) else f"unexpected {type(error).__name__}: "
        )
        kind = TransientError if isinstance(error, TransientError) else UpdateError
        raise kind(unexpected + redacted(str(error), dataset)) from None


def redacted(text: str, dataset: Dataset) -> str:
    """Put back the names of the dataset's variables. A path may appear resolved."""
    settings = [getattr(dataset, name) for name in dataset.expanded_late if name != "path"]
    secrets = secrets_of(dataset.with_variables_expanded())
    text = hidden(unexpanded(text, settings), *secrets)
    for name, value in values_in(settings).items():  # a whole address, whose key is hidden by now
        if (partly_hidden := hidden(value, *secrets)) not in (value, HIDDEN):
            text = text.replace(partly_hidden, f"${{{name}}}")
    # Any long parameter that a variable gave may be a key, whatever its name.
    queries = (value.rpartition("?")[2] for value in values_in(settings).values())
    parameters = (value for query in queries for _, value in parse_qsl(query))
    return hidden(text, *(value for value in parameters if len(value) >= SHORTEST_BY_NAME))


def secrets_of(expanded: Dataset) -> list[str]:
    addresses = filter(None, (*(expanded.url or ()), expanded.base_url))
    return [secret for address in addresses for secret in secrets_in(address)]
