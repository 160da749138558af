"""Which column of a file of bonds is what, and whose market they are of."""

import re

import pandas as pd

from termvol.tasks.sources.reading.raw_table import DATE_NAMES, key, share_matching
from termvol.tasks.sources.reading.reader import Reader

# For each role, its names in order of preference.
_NAMES = {
    "date": "close_of_business_date price_date cob_date quote_date valuation_date as_of as_of_date "
    "asof caldt",
    "bond": "id bond bond_id isin cusip security_id security sedol wkn ticker symbol name",
    "coupon": "coupon coupon_pct coupon_rate cpn cpn_rate couprt kupon interest_rate rate",
    "maturity": "maturity maturity_date matures redemption_date mat_date matdt fälligkeit due_date",
    "price": "clean_price price_clean clean end_of_day price close px_last last last_price mid "
    "mid_price kurs sell dirty_price price_dirty dirty full_price invoice_price",
    "accrued": "accrued accrued_interest accrued_int accint ai stückzinsen",
    "issued": "issued issue_date first_issue_date dated_date",
    "type": "type security_type bond_type instrument_type coupon_type kind",
    "name": "gilt_name name bond_name security_name description security_description",
    "call": "call_date first_call_date next_call_date callable is_callable",
}
_OF_A_COUPON = r"(coupon|cpn|kupon)(?!.*(date|freq|type|per_year))"
# The columns of the US Treasury's FedInvest, whose files have no header.
_FEDINVEST = ("cusip", "type", "rate", "maturity", "call_date", "buy", "sell", "end_of_day")
_EURO_AREA = ("AT", "BE", "DE", "ES", "EU", "FI", "FR", "GR", "IE", "IT", "LU", "NL", "PT", "SI")
_MARKETS = {"US": "us", "GB": "uk"} | dict.fromkeys((*_EURO_AREA, "SK", "LT", "LV"), "euro")


def column(reader: Reader, role: str) -> int | None:
    keys = _keys(reader)
    names = [*_NAMES[role].split(), *(DATE_NAMES if role == "date" else ())]
    found = [keys.index(name) for name in names if name in keys]
    found = [n for n in found if n not in reader.mapped.values()]
    if role == "coupon" and any(re.search(_OF_A_COUPON, name) for name in keys):
        found = [n for n in found if keys[n] != "rate"]  # which may then be the yield
    if role == "price":  # FedInvest's end of day is 0 until the day is over
        found = [
            n for n in found if share_matching(reader.first.columns[n], r"0(\.0*)?") < 1
        ] or found
    return next(iter(found), None)


def is_fedinvest(reader: Reader) -> bool:
    columns = reader.first.columns
    has_its_width = len(columns) >= len(_FEDINVEST)
    return has_its_width and share_matching(columns[1], "market based .*|tips") > 0.9


def are_dirty(reader: Reader, prices: int) -> str | None:
    return "dirty" if re.search("dirty|full|invoice", _keys(reader)[prices]) else None


def market(reader: Reader, bonds: pd.Series) -> str | None:
    """Tell the market by the bonds' ISINs or by the publisher, if either says."""
    names = pd.Series(bonds.unique())
    countries = names[names.str.fullmatch(r"[A-Z]{2}[A-Z\d]{9}\d")].str[:2].unique()
    markets = {_MARKETS.get(country) for country in countries}
    if None in markets or len(markets) > 1:
        raise reader.refuse(
            f"its ISINs are of {', '.join(sorted(countries))}. Give each market a dataset, and set "
            'convention to the nearest of "us", "uk" and "euro".'
        )
    return next(iter(markets), "us" if is_fedinvest(reader) else None)


def names_bonds(reader: Reader) -> bool:
    """Whether a table has a bond's id or coupon, as one of benchmark yields may too."""
    has_terms = all(column(reader, role) is not None for role in ("coupon", "bond"))
    return has_terms or bool(
        {"isin", "cusip", "sedol", "coupon", "coupon_pct"} & set(_keys(reader))
    )


def holds_bonds(reader: Reader) -> bool:
    """Whether a table lists single bonds: by their prices, maturity dates, or odd years left."""
    if all(column(reader, role) is not None for role in ("coupon", "price")):
        return True
    if (maturity := column(reader, "maturity")) is None:
        # A column of maturity dates may have been taken for the start of a second table.
        return all(column(reader, role) is not None for role in ("coupon", "bond"))
    if names_bonds(reader) and reader.is_numeric(maturity):
        return share_matching(reader.first.columns[maturity], r"\d*([.,](0|25|5|75)0*)?") < 0.5
    return reader.has_dates(maturity)


def _keys(reader: Reader) -> list[str]:
    if not reader.table.header and is_fedinvest(reader):
        return list(_FEDINVEST)
    return [key(name) for name in reader.table.names]
