"""What a process must do once before it can work, for doing while it would otherwise wait."""

import sys
from collections.abc import Iterable

from expectations.checks import great_expectations
from flows.settings import Settings
from tasks.runs.code_hash import code_hash, parsing_once
from tasks.sources import load
from tasks.studies.framework import execution
from tasks.studies.kinds import study_class


def hash_code(kinds: Iterable[str]) -> None:
    """That of the datasets, and of these kinds of study."""
    code_hash(load.__name__, execution.__name__, *(study_class(kind).__module__ for kind in kinds))


def hash_code_once(settings: Settings) -> None:
    """That of the studies too. The home spares the next command from parsing it again."""
    with parsing_once(settings.home):
        hash_code(study.kind for study in settings.studies.values())


def import_great_expectations() -> None:
    """Without its support for SQL, which is optional, takes a sixth of the time, and is not used.

    That is for termvol's own processes. In a user's script, the library is left whole.
    """
    is_hidden = "sqlalchemy" not in sys.modules
    if is_hidden:
        sys.modules["sqlalchemy"] = None  # type: ignore[assignment]  # which makes its import fail
    try:
        with great_expectations():
            pass
    finally:
        if is_hidden:
            del sys.modules["sqlalchemy"]
