"""A table as rows of `daily`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading.clocks import Times
from termvol.tasks.sources.reading.daily_fields import percent_scale
from termvol.tasks.sources.reading.inference.daily import daily_fields
from termvol.tasks.sources.reading.inference.prices import Field
from termvol.tasks.sources.reading.payouts import (
    CRSP_DELISTING_RETURNS,
    DELISTING_RETURNS,
    DIVIDENDS,
    checked_payouts,
    delisting_scale,
    with_delisting_flags,
)
from termvol.tasks.sources.reading.prices import (
    default_symbol,
    has_no_volume,
    settled_fields,
    symbol_column,
    warn_if_too_large,
)
from termvol.tasks.sources.reading.raw_table import Body, key, quoted
from termvol.tasks.sources.reading.reader import ROLES, OtherUnits, Reader
from termvol.tasks.sources.reading.repeats import explain_conflicts
from termvol.tasks.sources.reading.series import (
    VALUE_NAMES,
    Series,
    days_of,
    melt,
    text_per_row,
    without_marks_for_missing,
)
from termvol.tasks.sources.settings import DailyDataset

_LEVELS = ("open", "high", "low", "close", "adj_close")
_PAYOUTS = {"dividend", "delisting_return"}  # naming only these leaves the other columns read
_FEWEST_OF_A_FAULT = 3  # fewer bad values are slips, and are set aside one by one
_LEAST_PERCENT_SQUARED = 0.003  # a median daily variance: under 1% a year
_LEAST_PERCENT = 0.03  # a median absolute daily return


def read_daily(reader: Reader, dataset: DailyDataset) -> pd.DataFrame:
    body = reader.whole_body()
    days = days_of(reader, body)
    symbols = symbol_column(reader)
    _require_one_stock_a_ticker(reader, body, symbols)
    _require_one_row_a_day(reader, body, days)
    names = reader.role("field", lambda: reader.find(("field", "measure", "variable")))
    value = None if names is None else reader.role("value", lambda: reader.find(VALUE_NAMES))
    if value is not None:
        fields = [Field(value, "")]
    else:
        names, fields = None, _fields(reader, dataset, symbols)
    rows = melt(reader, body, days, [Series(field.column, ()) for field in fields])
    rows = without_marks_for_missing(reader, rows)
    places = rows["place"].to_numpy()
    of_fields = [field.symbol or default_symbol(reader, symbols) for field in fields]
    rows["symbol"] = text_per_row(rows, of_fields)
    rows["field"] = text_per_row(rows, [field.name for field in fields])
    if symbols is not None:
        texts = body.text(symbols).to_pandas()
        if key(reader.table.names[symbols]) == "permno":
            texts = texts.str.removesuffix(".0")
        rows["symbol"] = pd.Categorical(texts)[places]
        rows.loc[rows["symbol"] == "", "problem"] = "the symbol is missing"
    if names is not None:
        rows["field"] = pd.Categorical(body.text(names).to_pandas().map(key))[places]
    if dataset.symbols:
        rows = rows[rows["symbol"].isin(dataset.symbols)]
    if dataset.source == "cboe":
        rows = rows[rows["field"] == "close"]
    if _is_crsps(reader):
        rows = with_delisting_flags(reader, body, _by_crsps_conventions(reader, rows))
    rows = _without_zeros_for_missing(reader, rows)
    rows = _without_negative_adjustments(reader, rows)
    if has_no_volume(reader, rows["value"][rows["field"] == "volume"].to_numpy()):
        rows = rows[rows["field"] != "volume"]
    explain_conflicts(reader, body, rows, has_symbols=symbols is not None)
    _check_prices(reader, rows)
    reader.note(f"symbol {quoted(list(rows['symbol'].unique()))}")
    reader.note(f"fields {quoted(list(rows['field'].unique()), 20)}")
    rows = rows.assign(value=_in_percent(reader, dataset, rows), read_from="")
    return checked_payouts(reader, rows)


def _require_one_stock_a_ticker(reader: Reader, body: Body, symbols: int | None) -> None:
    """Refuse a file in which one ticker stands for several securities.

    CRSP gives one ticker to a company's classes of shares, and later to other companies.
    """
    permnos = reader.table.find(["permno"])
    if symbols is None or permnos is None or "symbol" in reader.mapped:
        return
    tickers = body.text(symbols).to_pandas()
    wanted = reader.dataset.option("symbols")
    is_wanted = tickers.isin(wanted) if wanted else tickers != ""
    stocks = body.text(permnos).to_pandas()[is_wanted].groupby(tickers[is_wanted]).nunique()
    if (stocks > 1).any():
        raise reader.refuse(
            f'"{stocks.idxmax()}" is the ticker of {stocks.max()} securities. Tell them apart '
            f'with columns = {{ symbol = "{reader.table.names[permnos]}" }}.'
        )


def _require_one_row_a_day(reader: Reader, body: Body, days: Times) -> None:
    if len(np.unique(reader.stamps(body).wall)) > 3 * len(np.unique(days)):
        raise reader.refuse('it has many times a day. Load it with kind = "bars".')


def _fields(reader: Reader, dataset: DailyDataset, symbols: int | None) -> list[Field]:
    chosen = [Field(column, ours) for ours, column in reader.chosen.items()]
    if not reader.picks_series or set(dataset.columns or ()) - set(ROLES) <= _PAYOUTS:
        others = settled_fields(reader, symbols, lambda: daily_fields(reader, dataset, symbols))
        chosen += [field for field in others if field.name not in reader.chosen]
    elif not chosen:
        raise reader.nothing_picked()
    if not chosen:
        raise reader.layout.misfit("every column is left out")
    # `return` does not say that it is a logarithm, so such a column is stored under both names.
    logs = [
        replace(field, name="log_return")
        for field in chosen
        if field.name == "return" and key(reader.table.names[field.column]).startswith("log")
    ]
    return chosen + logs


def _is_crsps(reader: Reader) -> bool:
    names = {key(name) for name in reader.table.names}
    return bool(names & {"permno", "permco", "dlret", "dlycaldt"}) or {"prc", "ret"} <= names


def _by_crsps_conventions(reader: Reader, rows: pd.DataFrame) -> pd.DataFrame:
    """Make CRSP's negative prices positive, and drop its codes for missing values.

    A minus marks a midpoint of bid and ask. Prices of 0 and codes of -44 to -99 are none.
    """
    is_price = rows["field"].isin([*_LEVELS, "bidlo", "askhi", "altprc"])
    has_codes = rows["field"].isin(["return", "retx", "dlretx", "volume", *DELISTING_RETURNS])
    is_code = has_codes & rows["value"].isin(range(-99, -43, 11))
    is_letter = rows["problem"].astype("str").str.contains(r': "[A-EPST]" is not a number$')
    # A and -88 are of a security that still trades.
    is_active = rows["problem"].astype("str").str.contains('"A"') | (rows["value"] == -88)
    unknown = rows[rows["field"].isin(DELISTING_RETURNS) & (is_code | is_letter) & ~is_active]
    if len(unknown):
        reader.warn(
            f"the delisting returns of {quoted(list(unknown['symbol'].unique()))} are CRSP's "
            "codes for no value, so no loss is booked."
        )
    if (is_price & (rows["value"] < 0)).any():
        reader.note("negative prices taken as CRSP's midpoints")
    rows = rows.assign(value=rows["value"].mask(is_price, rows["value"].abs()))
    return rows[~(is_code | is_letter | (is_price & (rows["value"] == 0)))]


def _check_prices(reader: Reader, rows: pd.DataFrame) -> None:
    fields = set(rows["field"].unique())
    if fields & {"open", "high", "low"}:
        warn_if_too_large(reader, rows["value"][rows["field"] == "close"].to_numpy())
    has_no_close = not fields & {"close", "adj_close"} and all(
        percent_scale(f) == 1 for f in fields
    )
    is_chosen = reader.picks_series or fields == {"volume"}
    if has_no_close and fields & {*_LEVELS, "volume"} and not is_chosen:
        reader.warn(
            f"there is no close among {quoted(sorted(fields))}. Name it, as in columns = "
            '{ close = "…" }.'
        )


def _without_zeros_for_missing(reader: Reader, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop opens, highs and lows of 0, which long histories give in years with only a close."""
    is_zero = rows["field"].isin(_LEVELS[:3]) & (rows["value"] == 0) & rows["problem"].isna()
    if is_zero.sum() < 20:
        return rows
    reader.note(f"{is_zero.sum():,} opens, highs and lows of 0 taken as missing")
    return rows[~is_zero]


def _without_negative_adjustments(reader: Reader, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the adjusted closes of a symbol that has a close, if several of them are negative.

    Yahoo's turn negative before a dividend that exceeds the price, and none can then be trusted.
    """
    is_adjusted = rows["field"] == "adj_close"
    counts = rows["symbol"][is_adjusted & (rows["value"] < 0)].value_counts()
    broken = list(counts.index[counts >= _FEWEST_OF_A_FAULT])
    has_close = rows["symbol"].isin(broken) & (rows["field"] == "close")
    if not (broken := list(rows["symbol"][has_close].unique())):
        return rows
    reader.warn(
        f"the adjusted close (Adj Close) of {quoted(broken)} is negative on some days, and is left "
        "out whole. The close is kept."
    )
    return rows[~(is_adjusted & rows["symbol"].isin(broken))]


def _returns_are_decimals(rows: pd.DataFrame) -> bool:
    """Whether the returns equal the closes' relative changes, and are not a hundred times them."""
    returns = rows[(rows["field"] == "return") & ~rows["signed"]]
    if returns.empty:
        return False
    closes = rows[rows["field"] == "close"].sort_values("date")
    before = closes.groupby("symbol", observed=True)["value"].shift()
    changes = closes[["symbol", "place"]].assign(change=closes["value"] / before - 1)
    both = returns.merge(changes[changes["change"] != 0].dropna(), on=["symbol", "place"])
    return len(both) >= 3 and (both["value"] / both["change"]).between(0.8, 1.25).mean() > 0.7


def _in_percent(reader: Reader, dataset: DailyDataset, rows: pd.DataFrame) -> pd.Series:
    scales = {}
    # A month's return is larger than a day's by the root of its days, and its variance by them.
    gaps = np.diff(np.unique(rows["date"].dropna())) / np.timedelta64(1, "D")
    days = 1 if not len(gaps) or np.median(gaps) < 5 else np.median(gaps) * 5 / 7
    if dataset.units is None and _returns_are_decimals(rows):
        raise reader.refuse(
            '"return" follows the close, and looks like decimals. Set units = "decimal"; or units '
            '= "percent" if it is right.'
        )
    for field, values in rows["value"].mask(rows["signed"]).groupby(rows["field"], observed=True):
        scale = percent_scale(str(field))
        typical = values[values != 0].abs().median()
        least = _LEAST_PERCENT_SQUARED * days if scale == 1e4 else _LEAST_PERCENT * days**0.5
        most = 0.02 * days if scale == 1e4 else 0.1 * days**0.5
        if field in DELISTING_RETURNS:
            has_returns = bool((rows["field"] == "return").any())
            scale = delisting_scale(reader, str(field), values, has_returns)
            if scale > 1 and field not in CRSP_DELISTING_RETURNS:
                scales[field] = 100.0
            continue
        if scale == 1e8:  # publishers scale quarticity as they please, and any scale serves
            scale = scale if dataset.units == "decimal" and typical < 1e-5 else 1
        elif scale > 1 and dataset.units is None and typical < least and field != "rj":
            raise OtherUnits(
                f'{reader.name}: "{field}" is around {typical:.3g}, which looks like decimals. Set '
                'units = "decimal"; or units = "percent" if it is right.'
            )
        elif scale > 1 and dataset.units == "decimal" and typical > most:
            raise reader.refuse(
                f'units = "decimal", but "{field}" is around {typical:.3g}. Remove the setting.'
            )
        if dataset.units and scale in (100, 1e4) and field != "rj" and pd.notna(typical):
            reader.must_agree(f"units of {field}", "decimals" if typical < least else "percent")
        if dataset.units == "decimal" and scale > 1:
            scales[field] = scale
        elif (
            dataset.units == "decimal"
            and percent_scale(str(field)) == 1
            and typical < 0.02
            and field not in (*_LEVELS, *DIVIDENDS)
        ):
            reader.warn(f'"{field}" is no known return or variance, and is not converted.')
    if not scales:
        return rows["value"]
    reader.note(f"from decimals to percent: {quoted(list(map(str, scales)), 20)}")
    factors = rows["field"].map(scales).astype(float).fillna(1)
    return rows["value"] * factors.where(~rows["signed"], 1)
