"""FRED-MD: two archives of old vintages, a file for each later one, and current.csv."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.services.download import (
    Download,
    Pulled,
    months,
    snapshots_of,
    today,
    whole_csv,
    whole_zip,
)
from termvol.tasks.sources.services.http import Client, Refused
from termvol.tasks.sources.snapshots import Snapshot

ST_LOUIS = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
PER_MINUTE = 600
CURRENT = "monthly/current.csv"
EARLY_ARCHIVE, EARLY_ARCHIVE_END = "historical_fred-md.zip", date(2014, 12, 31)
# This one takes in another year's files each year, and is then renamed.
LATE_ARCHIVE = "historical-vintages-of-fred-md-2015-01-to-{}-12.zip"
EARLIEST_LATE_YEAR = 2024
# A faulty vintage is issued again under the first of these.
NAMES = ("{:%Y-rev-%m}-md.csv", "{:%Y-%m}-md.csv", "{:%Y-%m}.csv", "fred-md_{:%Ym%m}.csv")

_CURRENT_RECORD = re.compile(r"memory/(pulls/\w+/\d{4}-\d\d)\.json")


@dataclass
class _Sent:
    """The vintages that the service has sent in this pull."""

    sound: set[str] = field(default_factory=set)
    faulty: set[str] = field(default_factory=set)


def fred_md(download: Download) -> list[Snapshot]:
    client = download.connect("FRED-MD", ST_LOUIS, PER_MINUTE)
    snapshots, first = _archives(download, client)
    sent = _Sent()
    vintages: dict[str, list[Snapshot]] = {}
    for month, last in months(first, today()):
        fetch = partial(_vintage, download, client, month, sent)
        if found := download.period(month, None if _is_faulty(download, month) else last, fetch):
            vintages[f"{month:%Y-%m}"] = found
    vintages = _once_current(download, client, sent) | vintages
    newest = max(vintages, default=None)
    if newest and newest not in sent.sound:  # it may be old enough not to have been asked for
        _vintage(download, client, date.fromisoformat(f"{newest}-01"), sent)
    if (vintages or snapshots) and newest not in sent.sound:
        _lacks_the_newest(download, client, newest)
    download.lacks_newest |= any(vintage > (newest or "") for vintage in sent.faulty)
    return snapshots + [each for month in sorted(vintages) for each in vintages[month]]


def _lacks_the_newest(download: Download, client: Client, newest: str | None) -> None:
    what = f"vintage {newest} or a later one" if newest else "a vintage after those of its archives"
    text = f"FRED-MD does not send {what}, as current.csv or by name."
    if download.previous:
        raise UpdateError(
            f"{text} If the service has moved, set base_url. {client.advice(CURRENT)}"
        )
    download.warn_of_gap(text, is_newest=True)


def _archives(download: Download, client: Client) -> tuple[list[Snapshot], date]:
    """The archives that reach the dataset's start, and the first month that they do not hold."""

    def archive(name: str, last: date) -> list[Snapshot]:
        return download.period(name, last, partial(_archive, download, client, name))

    start = download.dataset.start or date.min
    snapshots = []
    if start <= EARLY_ARCHIVE_END and not (snapshots := archive(EARLY_ARCHIVE, EARLY_ARCHIVE_END)):
        download.warnings.append(
            f"FRED-MD: {EARLY_ARCHIVE} is not there, so its vintages are absent."
        )
    for year in reversed(range(max(EARLIEST_LATE_YEAR, start.year), today().year)):
        if found := archive(LATE_ARCHIVE.format(year), date(year, 12, 31)):
            return snapshots + found, date(year + 1, 1, 1)
    if start.year <= EARLIEST_LATE_YEAR:
        name = LATE_ARCHIVE.format("YYYY")
        download.warnings.append(f"FRED-MD: {name} is not there, so its vintages are absent.")
    has_start = download.dataset.start is not None
    return snapshots, start.replace(day=1) if has_start else date(EARLIEST_LATE_YEAR + 1, 1, 1)


def _optional(client: Client, path: str, check: Callable[[bytes], None]) -> bytes:
    """Download a file that may not be published yet, which gives 404, or 200 with a web page."""
    try:
        return client.get(path, f"/{path}", None, check)
    except UpdateError as error:
        if isinstance(error, Refused) and error.status in (200, 404):
            return b""
        if path == CURRENT:
            raise
        # Old vintages alone would not bring the dataset up to date.
        raise UpdateError(f"{error} The newest vintage is {client.base_url}/{CURRENT}.") from None


def _archive(download: Download, client: Client, name: str) -> list[Snapshot]:
    body = _optional(client, name, whole_zip)
    return [download.snapshot(name, body)] if body.startswith(b"PK") else []


def _vintage(download: Download, client: Client, month: date, sent: _Sent) -> list[Snapshot]:
    for name in (pattern.format(month) for pattern in NAMES):
        body = _optional(client, f"monthly/{name}", whole_csv)
        if not (vintage := _vintage_of(body)):
            continue
        if vintage != f"{month:%Y-%m}":
            download.warnings.append(f"FRED-MD: {name} holds vintage {vintage}, and is left out.")
        elif _is_sound(download, name, body, sent):
            sent.sound.add(vintage)
            return [download.snapshot(f"{vintage}.csv", body)]
    return []


def _once_current(download: Download, client: Client, sent: _Sent) -> dict[str, list[Snapshot]]:
    """Every current.csv seen so far, by its vintage: it stands in until that month has a file."""
    folder = download.key("current")
    body = _optional(client, CURRENT, whole_csv)
    if (vintage := _vintage_of(body)) and _is_sound(download, "current.csv", body, sent):
        sent.sound.add(vintage)
        download.store_pull(
            f"{folder}/{vintage}", [download.snapshot(f"{vintage} current.csv", body)], True
        )
    # Those that came from another address cannot be had again.
    kept = map(_CURRENT_RECORD.fullmatch, download.previous.references if download.previous else ())
    keys = [*(record[1] for record in kept if record), *download.run.cache.keys_under(folder)]
    found = {key.rpartition("/")[2]: download.earlier(key) for key in keys}
    return {
        vintage: snapshots_of(pulled)
        for vintage, pulled in found.items()
        if pulled and not _holds_a_faulty_file(download, pulled)
    }


def _is_sound(download: Download, name: str, body: bytes, sent: _Sent) -> bool:
    if is_faulty := _is_wider_than_its_header(body):
        download.warnings.append(f"FRED-MD: {name} has more columns than names, and is left out.")
        sent.faulty.add(str(_vintage_of(body)))
    return not is_faulty


def _is_faulty(download: Download, month: date) -> bool:
    """Whether the copy that is held of this month must be asked for again, however old."""
    pulled = download.earlier(download.key(month))
    return bool(pulled and _holds_a_faulty_file(download, pulled))


def _holds_a_faulty_file(download: Download, pulled: Pulled) -> bool:
    paths = (download.run.home.root / snapshot.path for snapshot in pulled.snapshots)
    return any(_is_wider_than_its_header(path.read_bytes()) for path in paths)


def _is_wider_than_its_header(body: bytes) -> bool:
    lines = [line.rstrip(", \t") for line in body.decode(errors="replace").splitlines()]
    header, *rows = csv.reader([*lines[:2], *lines[2:][-60:]])
    return any(len(row) > len(header) for row in rows)


def _vintage_of(body: bytes) -> str | None:
    """The month after the file's last, if it is a FRED-MD file."""
    dates = re.findall(rb'\n"?(\d\d?)/\d\d?/(\d{4})"?[, ]+[^,\s]', body)
    if not dates or b"sasdate" not in body[:20].lower():
        return None
    month, year = map(int, dates[-1])
    return f"{year + month // 12}-{month % 12 + 1:02}"
