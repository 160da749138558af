"""Publishers that offer plain files: the US Treasury, the Fed's zero curve and Cboe."""

from datetime import date
from functools import partial
from urllib.parse import quote

from tasks.sources.services.download import Download, has_dated_rows, today, whole_csv
from tasks.sources.services.http import Client, CutOff, Refused
from tasks.sources.snapshots import Snapshot

TREASURY = "https://home.treasury.gov/resource-center/data-chart-center/interest-rates"
FEDERAL_RESERVE = "https://www.federalreserve.gov/data/yield-curve-tables"
CBOE = "https://cdn.cboe.com/api/global/us_indices/daily_prices"
FIRST_TREASURY_YEAR = 1990
PER_MINUTE = 600  # none of them publishes a limit

_PAR_CURVE = "daily_treasury_yield_curve"


def treasury(download: Download) -> list[Snapshot]:
    client = download.connect("The US Treasury", TREASURY, PER_MINUTE)
    start = download.dataset.start
    snapshots = []
    for year in range(max(FIRST_TREASURY_YEAR, start.year if start else 0), today().year + 1):
        found = download.period(year, date(year, 12, 31), partial(_year, download, client, year))
        if not found and (today() - date(year, 1, 1)).days > 7:
            download.warnings.append(f"The US Treasury sent no rates for {year}.")
        snapshots += found
    return snapshots


def _year(download: Download, client: Client, year: int) -> list[Snapshot]:
    query = f"type={_PAR_CURVE}&field_tdr_date_value={year}&page&_format=csv"
    name = f"{year}.csv"
    try:
        body = client.get(
            str(year), f"/daily-treasury-rates.csv/{year}/all?{query}", None, whole_csv
        )
    except Refused as refusal:
        name = f"{year}.xml"
        parameters = {"data": _PAR_CURVE, "field_tdr_date_value": str(year)}
        try:
            body = client.get(str(year), "/pages/xml", parameters, _whole_feed)
        except Refused:
            raise refusal from None
    if b"BANK DISCOUNT" in body[:500].upper():
        raise client.refusal(str(year), "the reply holds bill rates, not the par yield curve")
    return [download.keep(name, body)] if has_dated_rows(body) else []


def _whole_feed(body: bytes) -> None:
    if b"<feed" in body[:1000] and not body.rstrip().endswith(b"</feed>"):
        raise CutOff


def gsw(download: Download) -> list[Snapshot]:
    client = download.connect("The Federal Reserve", FEDERAL_RESERVE, PER_MINUTE)
    return [
        download.keep(
            "feds200628.csv", client.get("the zero curve", "/feds200628.csv", None, whole_csv)
        )
    ]


def cboe(download: Download) -> list[Snapshot]:
    client = download.connect("Cboe", CBOE, PER_MINUTE)
    dataset = download.dataset
    snapshots = []
    for index in dataset.option("symbols") or [dataset.option("symbol") or "VIX"]:
        body = client.get(index, f"/{quote(index, safe='')}_History.csv", None, whole_csv)
        snapshots.append(download.keep(f"{index}_History.csv", body, index))
    return snapshots
