"""FRED-MD: two archives of old vintages, a file for each later one, and current.csv."""

import io
import re
import zipfile
from collections.abc import Callable
from datetime import date
from functools import partial

from tasks.sources.services.download import Download, months, snapshots_of, today, whole_csv
from tasks.sources.services.http import Client, CutOff, Refused
from tasks.sources.snapshots import Snapshot
from warehouse.memory import keys_under

ST_LOUIS = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
PER_MINUTE = 600
# Each with its last vintage.
ARCHIVES = {
    "historical_fred-md.zip": date(2014, 12, 31),
    "historical-vintages-of-fred-md-2015-01-to-2024-12.zip": date(2024, 12, 31),
}
FIRST_SINGLE_VINTAGE = date(2025, 1, 1)
NAMES = ("{:%Y-%m}-md.csv", "{:%Y-%m}.csv", "fred-md_{:%Ym%m}.csv")


def fred_md(download: Download) -> list[Snapshot]:
    client = download.connect("FRED-MD", ST_LOUIS, PER_MINUTE)
    start = download.dataset.start
    first = start.replace(day=1) if start else FIRST_SINGLE_VINTAGE
    snapshots = []
    for name, last in ARCHIVES.items():
        if start is None or start <= last:
            found = download.period(name, last, partial(_archive, download, client, name))
            snapshots += found
            if not found:
                download.warnings.append(
                    f"FRED-MD: {name} is not there, so its vintages are absent."
                )
            elif name == list(ARCHIVES)[-1]:
                first = FIRST_SINGLE_VINTAGE

    vintages: dict[str, list[Snapshot]] = {}
    for month, last in months(first, today()):
        if found := download.period(month, last, partial(_vintage, download, client, month)):
            vintages[f"{month:%Y-%m}"] = found
    vintages = _once_current(download, client) | vintages
    return snapshots + [each for month in sorted(vintages) for each in vintages[month]]


def _optional(client: Client, path: str, check: Callable[[bytes], None]) -> bytes:
    """An unpublished file gives 404, or 200 with a web page."""
    try:
        return client.get(path, f"/{path}", None, check)
    except Refused as refusal:
        if refusal.status not in (200, 404):
            raise
        return b""


def _archive(download: Download, client: Client, name: str) -> list[Snapshot]:
    body = _optional(client, name, _whole_zip)
    return [download.keep(name, body)] if body.startswith(b"PK") else []


def _whole_zip(body: bytes) -> None:
    if body.startswith(b"PK") and not zipfile.is_zipfile(io.BytesIO(body)):
        raise CutOff


def _vintage(download: Download, client: Client, month: date) -> list[Snapshot]:
    for name in NAMES:
        body = _optional(client, f"monthly/{name.format(month)}", whole_csv)
        if (vintage := _vintage_of(body)) == f"{month:%Y-%m}":
            return [download.keep(f"{vintage}.csv", body)]
        if vintage:
            download.warnings.append(
                f"FRED-MD: {name.format(month)} holds vintage {vintage}, and is left out."
            )
    return []


def _once_current(download: Download, client: Client) -> dict[str, list[Snapshot]]:
    """Every current.csv seen so far, by its vintage: it stands in until that month has a file."""
    folder = download.key("current")
    body = _optional(client, "monthly/current.csv", whole_csv)
    if vintage := _vintage_of(body):
        download.remember(
            f"{folder}/{vintage}", [download.keep(f"{vintage} current.csv", body)], True
        )
    found = {
        key.rpartition("/")[2]: download.earlier(key)
        for key in keys_under(download.run.home, folder)
    }
    return {vintage: snapshots_of(pulled) for vintage, pulled in found.items() if pulled}


def _vintage_of(body: bytes) -> str | None:
    """The month after the file's last, if it is a FRED-MD file."""
    dates = re.findall(rb'\n"?(\d\d?)/\d\d?/(\d{4})"?[, ]+[^,\s]', body)
    if not dates or b"sasdate" not in body[:20].lower():
        return None
    month, year = map(int, dates[-1])
    return f"{year + month // 12}-{month % 12 + 1:02}"
