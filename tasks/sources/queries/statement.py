"""What a query must look like on any database. The guard against writes is each database's own."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.secrets import hidden

_TOKEN = re.compile(
    r"""(?P<comment> --[^\n]* | /\*.*?\*/ )
    | [eE]'(?:\\.|''|[^'\\])*' | '[^']*' | "[^"]*" | `[^`]*`
    | (?P<dollars>\$(?:[^\W\d]\w*)?\$) .*? (?P=dollars)
    | \w[\w$]* | \S""",
    re.VERBOSE | re.DOTALL,
)
_BEGINNINGS = ("select", "with", "values", "table", "from", "pivot", "unpivot", "(")


def not_read_only(cause: str = "it would write") -> UpdateError:
    return UpdateError(f"query must be one SELECT that only reads, and {cause}.")


def one_select(query: str) -> str:
    """Give the query without what trails its last word, so that it can stand in brackets."""
    tokens = [token for token in _TOKEN.finditer(query) if not token["comment"]]
    while tokens and tokens[-1][0] == ";":
        tokens.pop()
    words = [token[0].lower() for token in tokens]
    if ";" in words:
        raise not_read_only("it has several statements")
    if not words or words[0] not in _BEGINNINGS:
        raise not_read_only("it does not begin with SELECT or WITH")
    if {("nextval", "("), ("setval", "(")} & set(pairwise(words)):  # which compiling lets pass
        raise not_read_only("it would move a sequence")
    return query[: tokens[-1].end()]


def numbered(query: str, count: int) -> str:
    """Write the query as a table whose columns are c0, c1 and so on."""
    return f"(\n{query}\n) AS result({', '.join(f'c{number}' for number in range(count))})"


def require_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise UpdateError(f'query gives {count} columns called "{name}". Rename them with AS.')


def decimals_as_floats(column: pa.Array) -> pa.Array:
    """Convert through text, which gives the very number that a file would."""
    return column.cast(pa.string()).cast(pa.float64())


def first_line(error: Exception) -> str:
    """Give a database's complaint, without the lines that quote the query."""
    return hidden(str(error)).strip().partition("\n")[0].rstrip(".!")
