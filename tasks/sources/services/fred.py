"""FRED: its downloads that need no key, its API with all vintages, and its release dates."""

import re
from datetime import date, timedelta

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.services.download import (
    Download,
    has_dated_rows,
    key_from_environment,
    today,
    whole_csv,
    whole_json,
)
from termvol.tasks.sources.services.http import NO_ANSWER, Client, CutOff, Refused
from termvol.tasks.sources.snapshots import Snapshot

GRAPHS = "https://fred.stlouisfed.org"
API = "https://api.stlouisfed.org"
ALFRED = "https://alfred.stlouisfed.org"
PER_MINUTE = 110  # the limit is 120, and two a second are reported to be refused at times
PAGE = 100_000
ALL_TIME = (date(1776, 7, 4), date(9999, 12, 31))
FIRST_DAILY_VINTAGES = date(1990, 1, 1)


def fred(download: Download) -> list[Snapshot]:
    """Download each series whole, since FRED rewrites history."""
    dataset = download.dataset
    if dataset.kind == "events":
        return _release_dates(download)
    key = key_from_environment("FRED_API_KEY")
    if not key:
        client = download.connect("FRED", GRAPHS, PER_MINUTE)
        return [_graph(download, client, series) for series in dataset.option("series")]
    client = download.connect("FRED", API, PER_MINUTE, keys=(key,))
    snapshots = []
    for series in dataset.option("series"):
        api = _Series(download, client, key, series)
        snapshots += api.vintages(*ALL_TIME) if dataset.kind == "macro" else api.pages(None)
    return snapshots


def _graph(download: Download, client: Client, series: str) -> Snapshot:
    start = download.dataset.start
    parameters = {"id": series} | ({"cosd": str(start)} if start else {})
    try:
        body = client.get(series, "/graph/fredgraph.csv", parameters, whole_csv)
    except UpdateError as error:
        if NO_ANSWER not in str(error):
            raise
        raise UpdateError(f"{error} Or set FRED_API_KEY, to use FRED's API.") from None
    if not has_dated_rows(body):
        raise client.refusal(series, "the reply has no observations")
    return download.snapshot(f"{series}.csv", body, series)


class _Series:
    def __init__(self, download: Download, client: Client, key: str, series: str) -> None:
        self.download = download
        self.client = client
        self.series = series
        self._parameters = {"series_id": series, "api_key": key, "file_type": "json"}
        if download.dataset.start:
            self._parameters["observation_start"] = str(download.dataset.start)

    def vintages(self, first: date, last: date) -> list[Snapshot]:
        """Halves the window for as long as FRED finds too many vintages in it."""
        try:
            if last == ALL_TIME[1]:
                return self.pages((first, last))
            request = (self.series, self.download.dataset.start, first, last)
            return self.download.period(request, last, lambda: self.pages((first, last)))
        except Refused as refusal:
            if refusal.status == 400 and "exist in ALFRED" in refusal.reason:
                return self.pages(None) if (first, last) == ALL_TIME else []
            start, end = max(first, FIRST_DAILY_VINTAGES), min(last, today())
            if (
                refusal.status != 400
                or "vintage dates" not in refusal.reason
                or start.year >= end.year
            ):
                raise
        middle = date((start.year + end.year) // 2, 12, 31)
        return self.vintages(first, middle) + self.vintages(middle + timedelta(days=1), last)

    def pages(self, window: tuple[date, date] | None) -> list[Snapshot]:
        days = {"realtime_start": str(window[0]), "realtime_end": str(window[1])} if window else {}
        snapshots: list[Snapshot] = []
        offset, count = 0, 1
        while offset < count:
            parameters = {**self._parameters, **days, "limit": str(PAGE), "offset": str(offset)}
            body = self.client.get(self.series, "/fred/series/observations", parameters, whole_json)
            reply = whole_json(body)
            if not isinstance(reply.get("observations"), list) or not isinstance(
                reply.get("count"), int
            ):
                raise self.client.refusal(
                    self.series, str(reply.get("error_message", "the reply has no observations"))
                )
            count, received = reply["count"], len(reply["observations"])
            if offset < count and (not received or reply.get("offset", offset) != offset):
                raise self.client.refusal(
                    self.series, f"only {offset:,} of {count:,} observations came"
                )
            if received:
                since = f" since {window[0]}" if window and window != ALL_TIME else ""
                page = f" page {len(snapshots) + 1}" if snapshots else ""
                snapshots.append(
                    self.download.snapshot(f"{self.series}{since}{page}.json", body, self.series)
                )
            offset += received
        if not snapshots and window in (None, ALL_TIME):
            raise self.client.refusal(self.series, "the reply has no observations")
        return snapshots


def _release_dates(download: Download) -> list[Snapshot]:
    client = download.connect("ALFRED", ALFRED, PER_MINUTE)
    key = key_from_environment("FRED_API_KEY")
    api = download.connect("FRED", API, PER_MINUTE, keys=(key,)) if key else None
    snapshots, past_only = [], []
    for event, release in download.dataset.option("releases").items():
        parameters = {"rid": str(release), "ff": "txt"}
        body = client.get(f"release {release}", "/release/downloaddates", parameters, _whole_list)
        snapshots.append(download.snapshot(f"{event} release dates.txt", body, event))
        if api and (coming := _coming_dates(download, api, key, release)):
            snapshots.append(download.snapshot(f"{event} coming dates.json", coming, event))
            body = coming
        if not any(day > str(today()) for day in _listed_dates(body)):
            past_only.append(event)
    if past_only:
        remedy = "Give" if key else "Set FRED_API_KEY, or give"
        download.warnings.append(
            f"FRED lists no coming dates of {', '.join(past_only)}, so the newest forecast expects "
            f"none, though backtests know each. {remedy} a file that has them."
        )
    return snapshots


def _coming_dates(download: Download, api: Client, key: str, release: int) -> bytes | None:
    """Download a release's scheduled days, which are those on which it has no data yet."""
    parameters = {
        "release_id": str(release),
        "api_key": key,
        "file_type": "json",
        "include_release_dates_with_no_data": "true",
        "realtime_start": str(today()),
        "realtime_end": str(ALL_TIME[1]),
    }
    try:
        body = api.get(f"release {release}", "/fred/release/dates", parameters, whole_json)
    except Refused as refusal:
        download.warnings.append(f"FRED, coming dates of release {release}: {refusal.reason}.")
        return None
    return body if whole_json(body).get("release_dates") else None


def _listed_dates(body: bytes) -> list[str]:
    """Extract the release dates from ALFRED's list or the API's reply."""
    return re.findall(r'(?m)(?:^|"date": ?")(\d{4}-\d\d-\d\d)', body.decode(errors="replace"))


def _whole_list(body: bytes) -> None:
    last = body.split()[-1:]
    if last and last[0][:1].isdigit() and len(last[0]) < len("2000-01-01"):
        raise CutOff
