"""Connects to PostgreSQL. Its address is in the environment, and never in a message."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from urllib.parse import unquote

from termvol.tasks.errors import UpdateError
from termvol.tasks.secrets import hidden

if TYPE_CHECKING:
    from adbc_driver_manager.dbapi import Connection

CONNECT_SECONDS = 10
EXAMPLE = "postgresql://user:password@host:5432/database"
# What the client makes of an address with a stray mark in its password may hold a part of that.
_URI = re.compile(r"postgres(?:ql)?://(?:[^:@/?]*(?::([^@/]*))?@)?[^@/?]*(?:/[^@?]*)?(?:\?[^@]*)?")
_PAIRS = re.compile(r"(\s*\w+\s*=\s*('(\\.|[^'\\])*'|[^\s']*))+\s*")
_PASSWORD = re.compile(r"password\s*=\s*(?:'((?:\\.|[^'\\])*)'|([^\s&]*))")
_NOT_UNDERSTOOD = re.compile(r"invalid |missing \"=\"|unterminated|unexpected char|extra key|URI")


@contextmanager
def connection(variable: str) -> Iterator["Connection"]:
    """Open a transaction, which only `commit` keeps. A failure is an UpdateError of one line."""
    import adbc_driver_postgresql.dbapi as driver

    address = address_in(variable)
    try:
        opened = driver.connect(_with_time_limit(address))
    except driver.Error as error:
        cause = _one_line(error, address)
        if _NOT_UNDERSTOOD.search(cause):
            raise _malformed(variable) from None
        raise UpdateError(f"PostgreSQL, at the address in {variable}: {cause}.") from None
    try:
        yield opened
    except (driver.Error, OSError) as error:  # Arrow raises the second in the midst of a stream
        if getattr(error, "filename", None):
            raise
        cause = _one_line(error, address)
        raise UpdateError(f"PostgreSQL, at the address in {variable}: {cause}.") from None
    finally:
        with suppress(driver.Error, RuntimeError):
            opened.close()


def address_in(variable: str) -> str:
    address = os.environ.get(variable, "").strip()
    address = re.sub(r"^(postgres(?:ql)?)\+\w+://", r"\1://", address)  # as SQLAlchemy writes it
    if not address:
        raise UpdateError(f"the variable {variable} is not set. It should hold {EXAMPLE}.")
    if not (_URI.fullmatch(address) or _PAIRS.fullmatch(address)):
        raise _malformed(variable)
    return address


def _malformed(variable: str) -> UpdateError:
    return UpdateError(
        f"the variable {variable} does not hold an address such as {EXAMPLE}. In a password, "
        "write @ as %40, / as %2F and % as %25."
    )


def _with_time_limit(address: str) -> str:
    if "connect_timeout" in address or "PGCONNECT_TIMEOUT" in os.environ:
        return address
    mark = " " if not _URI.fullmatch(address) else "&" if "?" in address else "?"
    return f"{address}{mark}connect_timeout={CONNECT_SECONDS}"


def _one_line(error: Exception, address: str) -> str:
    uri = _URI.fullmatch(address)
    passwords = [uri[1] or "" if uri else "", *map("".join, _PASSWORD.findall(address))]
    text = hidden(str(error), address, *passwords, *map(unquote, passwords))
    text = re.sub(r"^[A-Z_]+: |\[libpq\] |(ERROR|FATAL): +|\. SQLSTATE.*", "", text, flags=re.S)
    return " ".join(re.split(r"\s(?:LINE \d|Query(?: was)?:|CONTEXT:)", text)[0].split()).rstrip(
        ".?"
    )
