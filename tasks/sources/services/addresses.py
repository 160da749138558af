"""Files at any address, which the setting `url` gives."""

from urllib.parse import unquote, urlsplit

from tasks.sources.services.download import Download, whole_zip
from tasks.sources.snapshots import Snapshot, keep_reply

PER_MINUTE = 60
LONGEST_NAME = 60


def files_at_addresses(download: Download) -> list[Snapshot]:
    """Each is downloaded whole, and named by its host and the last part of its path."""
    snapshots: list[Snapshot] = []
    for number, address in enumerate(download.dataset.url or (), 1):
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
        snapshots.append(keep_reply(download.run.home, name, body))
    return snapshots
