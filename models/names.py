"""Looking things up by name, and names in messages."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from typing import Protocol, TypeVar

MOST_LISTED = 12  # of the choices for an unknown name
MOST_NAMED = 5


class _Named(Protocol):
    @property
    def name(self) -> str: ...


NamedT = TypeVar("NamedT", bound=_Named)


def by_name(models: Iterable[NamedT]) -> dict[str, NamedT]:
    """A catalog. A second model must not take over the name of the first."""
    catalog: dict[str, NamedT] = {}
    for model in models:
        if catalog.setdefault(model.name, model) is not model:
            raise ValueError(f'two models are named "{model.name}"')
    return catalog


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    choices = list(known)
    problem = f'unknown {what} "{name}".'
    by_lower_case = {str(choice).lower(): choice for choice in choices}
    if nearest := get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.55):
        return f'{problem} Did you mean "{by_lower_case[nearest[0]]}"?'
    if not choices:
        return f"{problem} None is defined."
    more = ", …" if len(choices) > MOST_LISTED else ""
    return f"{problem} Choose from: {', '.join(choices[:MOST_LISTED])}{more}."


def require_known(what: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raise a ValueError for the first of the names that is not known."""
    for name in names:
        if name not in known:
            raise ValueError(unknown_name(what, name, known))


def listed(names: Sequence[str], most: int = MOST_NAMED) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
