"""The lists of share splits that Alpaca and Polygon keep, for their unadjusted bars."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.services.bar_vendors import alpaca_client, polygon_client, symbols_of
from termvol.tasks.sources.services.download import Download, snapshots_of, today, whole_json
from termvol.tasks.sources.services.http import Client
from termvol.tasks.sources.snapshots import Snapshot

WHAT = "the splits"
EARLIEST = "1990-01-01"  # before any bar that either vendor has
MOST_PAGES = 100
STOCK_DIVIDEND = "stock_dividend"
REDATED_DAYS = 10  # by which a vendor may correct the day of a split
FILE = "splits.csv"


class Split(NamedTuple):
    symbol: str
    date: str
    ratio: float  # new shares for one old; of a stock dividend, its rate as the vendor gives it
    kind: str = "split"  # or STOCK_DIVIDEND


def vendor_splits(download: Download) -> list[Snapshot]:
    """The vendor's list as a file of splits. If it cannot be had, the bars must still load.

    The last list then stands in or, with none, an empty copy that carries the warning.
    """
    dataset = download.dataset
    symbols = sorted(symbols_of(download))
    key = download.key("splits", symbols)
    last = _last_list(download, key)
    try:
        splits = set(LISTS[str(dataset.source)](download, symbols))
    except UpdateError as error:
        reason = str(error).partition(". ")[0].removesuffix(".")
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError):
        reason = f"{dataset.source} sent something else than a list of splits"
    else:
        earlier = read_list(download.run.home.root / last.path) if last else []
        splits |= {split for split in earlier if _is_kept(split, splits, download)}
        text = io.StringIO()
        csv.writer(text).writerows([Split._fields, *sorted(splits)])
        snapshot = download.snapshot(FILE, text.getvalue().encode())
        return snapshots_of(download.store_pull(key, [snapshot], is_settled=False))
    finally:
        for client in download.clients:
            client.close()

    if last:
        snapshot, instead = last, "the last list is used, and may lack new ones"
    else:
        snapshot, instead = download.snapshot(FILE, b""), "they are inferred from the prices"
    warning = f"{reason}. So {instead}. You can set splits to a file of them."
    return [snapshot.model_copy(update={"warnings": (warning,)})]


def read_list(path: Path) -> list[Split]:
    """Read a list that `vendor_splits` wrote. Those of earlier releases have no `kind`."""
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:]
    return [Split(symbol, day, float(ratio), *kind) for symbol, day, ratio, *kind in rows]


def _last_list(download: Download, key: str) -> Snapshot | None:
    """The stored dataset's list, which outlasts a change of symbols, address or vendor."""
    inputs = download.previous.inputs if download.previous else {}
    for name in (f"{vendor}/{FILE}" for vendor in LISTS):
        if name in inputs:
            snapshot, home = Snapshot(name=name, sha256=inputs[name]), download.run.home
            if snapshot.is_intact(home) and (home.root / snapshot.path).stat().st_size:
                return snapshot
    earlier = download.earlier(key)
    return snapshots_of(earlier)[0] if earlier else None


def _is_kept(split: Split, listed: set[Split], download: Download) -> bool:
    """Whether a split of the last list stays, as Polygon's free list reaches back only two years.

    It goes if it lies after the stored prices, if the new list reaches back to it for that
    symbol, or if that list has it on a day nearby.
    """
    day = date.fromisoformat(split.date)
    last_day = (download.previous and download.previous.last_date) or today()
    for other in (each for each in listed if each.symbol == split.symbol):
        days_later = (date.fromisoformat(other.date) - day).days
        if days_later <= (REDATED_DAYS if other.ratio == split.ratio else 0):
            return False
    return day <= last_day


def _alpaca(download: Download, symbols: list[str]) -> Iterator[Split]:
    client = alpaca_client(download)
    parameters = {
        "symbols": ",".join(symbols),
        "types": "forward_split,reverse_split,stock_dividend",
        "start": EARLIEST,
        "end": str(today()),
        "limit": "1000",
    }
    for _ in _pages(client):
        reply = whole_json(client.get(WHAT, "/v1/corporate-actions", parameters, whole_json))
        for kind in ("forward_splits", "reverse_splits"):
            for row in reply["corporate_actions"].get(kind) or ():
                yield _split(row["symbol"], row["ex_date"], row["new_rate"], row["old_rate"])
        for row in reply["corporate_actions"].get("stock_dividends") or ():
            yield _split(row["symbol"], row["ex_date"], row["rate"], 1, STOCK_DIVIDEND)
        if not reply.get("next_page_token"):
            return
        parameters["page_token"] = reply["next_page_token"]


def _polygon(download: Download, symbols: list[str]) -> Iterator[Split]:
    client = polygon_client(download)
    for symbol in symbols:
        parameters = {"ticker": symbol, "limit": "1000"}
        for _ in _pages(client):
            reply = whole_json(client.get(WHAT, "/stocks/v1/splits", parameters, whole_json))
            if reply.get("status") == "OK":  # an empty reply may have no results at all
                reply.setdefault("results", [])
            for row in reply["results"]:
                day = row["execution_date"]
                yield _split(row["ticker"], day, row["split_to"], row["split_from"])
            if not reply.get("next_url"):
                break
            # Only the query is taken, so that the key never goes to another host.
            query = parse_qsl(urlsplit(reply["next_url"]).query)
            parameters = {name: value for name, value in query if name.lower() != "apikey"}


def _pages(client: Client) -> Iterator[int]:
    yield from range(MOST_PAGES)
    raise client.refusal(WHAT, "the pages go round in a circle")


def _split(symbol: str, day: str, new: float, old: float, kind: str = "split") -> Split:
    ratio = float(new) / float(old)
    if not 0 < ratio < math.inf:
        raise ValueError("no ratio")
    return Split(str(symbol), str(date.fromisoformat(day)), ratio, kind)


LISTS: dict[str, Callable[[Download, list[str]], Iterator[Split]]] = {
    "alpaca": _alpaca,
    "polygon": _polygon,
}
