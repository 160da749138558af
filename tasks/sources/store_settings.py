"""Checks the settings that lead to a database or a bucket. No message repeats an address."""

import re
from collections.abc import Iterable, Sequence

from termvol.tasks.stores.bucket import bucket_and_key, is_in_bucket
from termvol.tasks.stores.extras import require_extra

NO_DATABASE_IN_A_BUCKET = "query cannot read a database file in a bucket. Copy it to this machine."
_OF_A_SERVER = re.compile(r"postgres(ql)?(\+\w+)?://", re.IGNORECASE)


def variable_name(name: object) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name)):
        raise ValueError(
            'should be the name of a variable, such as "PRICES_DATABASE". Put the address in that '
            "variable, since settings are published."
        )
    return name


def check_query(query: str | None, paths: Sequence[str] | None, variable: str | None) -> None:
    if query is None:
        if variable:
            raise ValueError('connection_env needs query, as in query = "SELECT * FROM prices".')
        return
    if not query.strip():
        raise ValueError("query is empty.")
    if variable:
        require_extra("postgres", "connection_env")
    elif len(paths or ()) != 1:
        raise ValueError(
            "query needs one DuckDB or SQLite file in path, or connection_env for PostgreSQL."
        )
    elif any(map(is_in_bucket, paths or ())):
        raise ValueError(NO_DATABASE_IN_A_BUCKET)


def check_paths(paths: Iterable[str | None]) -> None:
    for path in filter(None, paths):
        if _OF_A_SERVER.match(path):
            raise ValueError(
                "a server's address belongs in a variable of the environment, since settings are "
                "published. Name that variable in connection_env."
            )
        if is_in_bucket(path):
            if not re.fullmatch(r"[\w.${}-]+", bucket_and_key(path)[0]):
                raise ValueError(
                    'a path in a bucket should be such as "s3://bucket/prices/*.csv". Its keys and '
                    "endpoint come from the AWS_ variables."
                )
            require_extra("s3", "a path in a bucket")
