"""Intraday bars from Alpaca and Polygon, a month at a time."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from urllib.parse import parse_qsl, quote, urlsplit

from termvol.tasks.sources.services.download import (
    Download,
    key_from_environment,
    months,
    today,
    whole_json,
)
from termvol.tasks.sources.services.http import Client, Refused
from termvol.tasks.sources.snapshots import Snapshot
from termvol.warehouse.manifest import Stored

ALPACA = "https://data.alpaca.markets"
POLYGON = "https://api.massive.com"
ALPACA_PER_MINUTE = 200
POLYGON_PER_MINUTE = 3000  # the free plan's five are met by waiting whenever it answers 429
ALPACA_DELAY = timedelta(minutes=16)  # without a subscription, the last 15 are refused
POLYGON_FREE_HISTORY = timedelta(days=2 * 365 - 5)  # two years, and a weekend at their edge

_START_RECORD = re.compile(r"memory/pulls/\w+/(\d{4}-\d\d-\d\d)\.json")


def alpaca_client(download: Download) -> Client:
    key = key_from_environment("APCA_API_KEY_ID", "ALPACA_API_KEY", needed_by="Alpaca")
    secret = key_from_environment("APCA_API_SECRET_KEY", "ALPACA_SECRET_KEY", needed_by="Alpaca")
    headers = {"APCA-API-KEY-ID": key, "APCA-API-SECRET-KEY": secret}
    return download.connect(
        "Alpaca", ALPACA, ALPACA_PER_MINUTE, headers=headers, keys=(key, secret)
    )


def alpaca(download: Download) -> list[Snapshot]:
    client = alpaca_client(download)
    option = download.dataset.option
    request = {
        "symbols": ",".join(sorted(symbols_of(download))),
        "timeframe": f"{option('minutes')}Min",
        "feed": option("feed"),
        "adjustment": "split" if option("adjusted") else "raw",
        "limit": "10000",
    }
    snapshots = []
    for first, last, final_day in _months(download):
        fetch = partial(_alpaca_month, download, client, request, first, last)
        found = download.period((request, first), final_day, fetch, is_newest=last >= today())
        if not found and _must_have_a_session(first, last):
            download.warn_of_gap(f"Alpaca sent no bars for {first:%Y-%m}.", last >= today())
        snapshots += found
    return snapshots


def _alpaca_month(
    download: Download, client: Client, request: dict[str, str], first: date, last: date
) -> list[Snapshot]:
    start = datetime.combine(first, time.min, UTC)
    end = min(datetime.combine(last, time.max, UTC), datetime.now(UTC) - ALPACA_DELAY)
    parameters = request | {"start": f"{start:%FT%TZ}", "end": f"{end:%FT%TZ}"}
    what = f"{first:%Y-%m}"
    snapshots: list[Snapshot] = []
    tokens = set()
    absent = {symbol.upper() for symbol in symbols_of(download)}
    while start < end:
        body = client.get(what, "/v2/stocks/bars", parameters, whole_json)
        reply = whole_json(body)
        if "bars" not in reply:
            raise client.refusal(what, str(reply.get("message", "the reply has no bars")))
        if isinstance(reply["bars"], dict) and any(reply["bars"].values()):
            snapshots.append(download.snapshot(f"{what} page {len(snapshots) + 1}.json", body))
            absent -= {symbol.upper() for symbol, bars in reply["bars"].items() if bars}
        if not (token := reply.get("next_page_token")):
            break
        if token in tokens:
            raise client.refusal(what, "the pages go round in a circle")
        tokens.add(token)
        parameters["page_token"] = token
    if snapshots and absent:  # kept with the reply, since a finished month is not asked for again
        warning = f"Alpaca sent no bars of {', '.join(sorted(absent))} for {what}."
        snapshots[0] = snapshots[0].model_copy(update={"warnings": (warning,)})
    return snapshots


def polygon_client(download: Download) -> Client:
    key = key_from_environment("POLYGON_API_KEY", "MASSIVE_API_KEY", needed_by="Polygon")
    headers = {"Authorization": f"Bearer {key}"}
    return download.connect("Polygon", POLYGON, POLYGON_PER_MINUTE, headers=headers, keys=(key,))


def polygon(download: Download) -> list[Snapshot]:
    client = polygon_client(download)
    option = download.dataset.option
    refused: dict[date, Refused] = {}

    def allowed(symbol: str, first: date, last: date) -> list[Snapshot]:
        """The free plan refuses a window that is all today's, or all over two years old."""
        try:
            return [] if first in refused else _polygon_month(download, client, symbol, first, last)
        except Refused as refusal:
            is_old = last < today() - POLYGON_FREE_HISTORY
            is_just_begun = last == today() and not _must_have_a_session(first, last)
            if not (refusal.status == 403 and (is_old or is_just_begun)):
                raise
            refused[first] = refusal
            return []

    snapshots = []
    for first, last, final_day in _months(download):
        for symbol in symbols_of(download):
            fetch = partial(allowed, symbol, first, min(last, today()))
            request = (symbol, option("minutes"), option("adjusted"), first)
            found = download.period(request, final_day, fetch, is_newest=last >= today())
            if not found and first not in refused and _must_have_a_session(first, last):
                gap = f"Polygon sent no bars of {symbol} for {first:%Y-%m}."
                download.warn_of_gap(gap, last >= today())
            snapshots += found
    if refused:
        names = [f"{first:%Y-%m}" for first in refused]
        shown = ", ".join(names if len(names) <= 4 else [names[0], "…", *names[-2:]])
        download.lacks_newest |= max(refused) >= today().replace(day=1)
        reason = refused[max(refused)].reason
        download.warnings.insert(0, f"Polygon's plan does not allow {shown} ({reason}).")
    return snapshots


def _must_have_a_session(first: date, last: date) -> bool:
    return (min(last, today()) - first).days > 5


def _polygon_month(
    download: Download, client: Client, symbol: str, first: date, last: date
) -> list[Snapshot]:
    option = download.dataset.option
    what = f"{symbol} {first:%Y-%m}"
    path = (
        f"/v2/aggs/ticker/{quote(symbol, safe=':')}/range/{option('minutes')}/minute/{first}/{last}"
    )
    parameters = {"adjusted": str(option("adjusted")).lower(), "sort": "asc", "limit": "50000"}
    snapshots: list[Snapshot] = []
    followed = set()
    while True:
        body = client.get(what, path, parameters, whole_json)
        reply = whole_json(body)
        if reply.get("status") not in ("OK", "DELAYED") and "results" not in reply:
            said = reply.get("message") or reply.get("error") or "the reply has no bars"
            is_forbidden = reply.get("status") == "NOT_AUTHORIZED"
            raise client.refusal(what, str(said), 403 if is_forbidden else 200)
        if reply.get("results"):
            snapshots.append(
                download.snapshot(f"{what} page {len(snapshots) + 1}.json", body, symbol)
            )
        if not (address := reply.get("next_url")):
            return snapshots
        if address in followed:
            raise client.refusal(what, "the pages go round in a circle")
        followed.add(address)
        # Only the path and the query are taken, so that the key never goes to another host.
        following = urlsplit(str(address))
        path = "/" + following.path.removeprefix(urlsplit(client.base_url).path).lstrip("/")
        parameters = {k: v for k, v in parse_qsl(following.query) if k.lower() != "apikey"}


def symbols_of(download: Download) -> tuple[str, ...]:
    return download.dataset.option("symbols") or (download.dataset.option("symbol"),)


def _months(download: Download) -> Iterator[tuple[date, date, date | None]]:
    """Each month's first and last day; and the day after which it is final, if it ever is."""
    for first, last in months(download.dataset.start or _default_start(download), today()):
        yield first, last, None if download.dataset.option("adjusted") else last


def _default_start(download: Download) -> date:
    """Start twelve months before the first download, so that history grows and never slides.

    The day is the name of a record that each version of the dataset keeps and hands on. So it
    belongs to this dataset alone, and outlasts a change of address, symbols or vendor.
    """
    start = today().replace(year=today().year - 1, day=1)
    for path in download.previous.references if download.previous else ():
        if found := _START_RECORD.fullmatch(path):
            start = min(start, date.fromisoformat(found[1]))
    download.references += download.run.cache.put(
        f"{download.key('start')}/{start}", Stored()
    ).references
    return start
