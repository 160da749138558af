"""The message for a name that is not known, with the nearest one that is."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_LISTED = 12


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
