"""Files at any address, which the setting `url` gives."""

import re
from collections.abc import Sequence
from urllib.parse import parse_qsl, unquote, urlsplit

from termvol.tasks.secrets import hidden
from termvol.tasks.sources.addresses import secrets_in
from termvol.tasks.sources.services.download import Download, whole_zip
from termvol.tasks.sources.snapshots import Snapshot, snapshot_reply

PER_MINUTE = 60
LONGEST_NAME = 60
HEAD_BYTES = 4000  # more than a title, a header and a note

_NAMES = re.compile(rb'\W*[A-Za-z][^,;\t]*[,;\t]"?\w')  # two cells, the first a word
_SERIES = re.compile(r"s|symbols?|tickers?|series(_?id)?", re.IGNORECASE)


def files_at_addresses(download: Download) -> list[Snapshot]:
    """Each is downloaded whole, and named by its host and the last part of its path."""
    snapshots: list[Snapshot] = []
    heads = []
    addresses = download.dataset.url or ()
    for number, address in enumerate(addresses, 1):
        parts = urlsplit(address)
        host = str(parts.hostname)
        file = hidden(unquote(parts.path.rstrip("/").rpartition("/")[2])) or "index"
        file = file if len(file) <= LONGEST_NAME else f"{file[:LONGEST_NAME]}…"
        name = f"{host}/{file}"
        if any(name == snapshot.name for snapshot in snapshots):
            name = f"{host} (url {number})/{file}"
        client = download.connect(host, f"{parts.scheme}://{parts.netloc}", PER_MINUTE)
        path = parts._replace(scheme="", netloc="", fragment="").geturl()
        body = client.get(file, path, None, whole_zip)
        snapshots.append(snapshot_reply(download.run.home, name, body, _label(address, addresses)))
        heads.append(body[:HEAD_BYTES])
    with_rows = []
    for snapshot, head in zip(snapshots, heads, strict=True):
        if any(_is_only_the_header(head, other) for other in heads):
            download.warnings.append(f"{snapshot.name} has a header and no rows yet.")
        else:
            with_rows.append(snapshot)
    return with_rows


def _is_only_the_header(head: bytes, other: bytes) -> bool:
    """Whether a reply has the header of another, under which only that one has any figures.

    So has a file of the current month, on that month's first days.
    """
    if len(head) >= HEAD_BYTES:
        return False
    lines, others = head.splitlines(), other.splitlines()
    headers = [line for line in lines if line in others and _NAMES.match(line)]
    return any(
        _has_figures(others[others.index(header) + 1 :])
        and not _has_figures(lines[lines.index(header) + 1 :])
        for header in headers
    )


def _has_figures(lines: Sequence[bytes]) -> bool:
    return any(re.search(rb"\d", line) for line in lines)


def _label(address: str, addresses: Sequence[str]) -> str | None:
    """What to call a series that the reply leaves nameless, if the path's end will not do.

    Of …/get?s=spy and …/get?s=tlt it is "spy". Years and dates tell no series apart.
    """
    of_address = _words(address)
    with_same_end = [words for words in map(_words, addresses) if words[0] == of_address[0]]
    distinctive = [word for word in of_address if not all(word in words for words in with_same_end)]
    asked_for = [v for name, v in parse_qsl(urlsplit(address).query) if _SERIES.fullmatch(name)]
    secrets = secrets_in(address)
    words = (word for word in asked_for or distinctive if hidden(word, *secrets) == word)
    return " ".join(words) or None


def _words(address: str) -> list[str]:
    """The end of the path, and then each other part of the path and query that has a letter."""
    parts = urlsplit(address)
    *folders, file = map(unquote, parts.path.rstrip("/").split("/"))
    values = [value for _, value in parse_qsl(parts.query)]
    return [file, *(word for word in (*folders, *values) if re.match(r"\W?[^\W\d]", word))]
