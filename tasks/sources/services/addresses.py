"""Files at any address, which the setting `url` gives."""

import re
from collections.abc import Sequence
from urllib.parse import parse_qsl, unquote, urlsplit

from termvol.tasks.sources.services.download import Download, whole_zip
from termvol.tasks.sources.snapshots import Snapshot, snapshot_reply

PER_MINUTE = 60
LONGEST_NAME = 60

_SERIES = re.compile(r"s|symbols?|tickers?|series(_?id)?", re.IGNORECASE)


def files_at_addresses(download: Download) -> list[Snapshot]:
    """Each is downloaded whole, and named by its host and the last part of its path."""
    snapshots: list[Snapshot] = []
    addresses = download.dataset.url or ()
    for number, address in enumerate(addresses, 1):
        parts = urlsplit(address)
        host = str(parts.hostname)
        file = unquote(parts.path.rstrip("/").rpartition("/")[2]) or "index"
        file = file if len(file) <= LONGEST_NAME else f"{file[:LONGEST_NAME]}…"
        name = f"{host}/{file}"
        if any(name == snapshot.name for snapshot in snapshots):
            name = f"{host} (url {number})/{file}"
        client = download.connect(host, f"{parts.scheme}://{parts.netloc}", PER_MINUTE)
        path = parts._replace(scheme="", netloc="", fragment="").geturl()
        body = client.get(file, path, None, whole_zip)
        snapshots.append(snapshot_reply(download.run.home, name, body, _label(address, addresses)))
    return snapshots


def _label(address: str, addresses: Sequence[str]) -> str | None:
    """What to call a series that the reply leaves nameless, if the path's end will not do.

    Of …/get?s=spy and …/get?s=tlt it is "spy". Years and dates tell no series apart.
    """
    of_address = _words(address)
    with_same_end = [words for words in map(_words, addresses) if words[0] == of_address[0]]
    distinctive = [word for word in of_address if not all(word in words for words in with_same_end)]
    asked_for = [v for name, v in parse_qsl(urlsplit(address).query) if _SERIES.fullmatch(name)]
    return " ".join(asked_for or distinctive) or None


def _words(address: str) -> list[str]:
    """The end of the path, and then each other part of the path and query that has a letter."""
    parts = urlsplit(address)
    *folders, file = map(unquote, parts.path.rstrip("/").split("/"))
    values = [value for _, value in parse_qsl(parts.query)]
    return [file, *(word for word in (*folders, *values) if re.match(r"\W?[^\W\d]", word))]
