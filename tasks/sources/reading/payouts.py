"""The dividends and delistings of a daily file. Each field is stored under its own name."""

import re

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading.raw_table import Body
from termvol.tasks.sources.reading.reader import Reader

# Cash for one share, on the first day that it trades without it.
DIVIDENDS = (
    *("dividend", "dividends", "div", "divs", "cash_dividend", "dividend_per_share", "dividende"),
    *("divcash", "div_cash"),  # Tiingo
    *("dividend_amount", "7_dividend_amount"),  # Alpha Vantage
    *("ex_dividend", "exdividend"),  # Nasdaq Data Link
    *("divamt", "dlyorddivamt"),  # CRSP
)
CRSP_DELISTING_RETURNS = ("dlret", "delret")
DELISTING_RETURNS = (
    *("delisting_return", "delisting_ret", "delist_return", "delist_ret"),
    *CRSP_DELISTING_RETURNS,
)
DELISTING_FLAG = "dlydelflg"  # Y on the row whose return is a delisting's, in CRSP's newer files
YAHOO_SPLITS = "stock_splits"
# New shares for one old, on the first day at the new price. On other days they are 1, or Yahoo's 0.
SPLIT_RATIOS = (
    *("splitfactor", "split_factor", "split_ratio", "split_coefficient", "8_split_coefficient"),
    YAHOO_SPLITS,
)
TOTAL_RETURN_INDICES = (
    *("total_return_index", "tot_return_index", "tr_index"),
    *("tot_return_index_gross_dvds", "tot_return_index_net_dvds"),  # Bloomberg
)
YAHOO_ACTIONS = ("dividends", YAHOO_SPLITS, "capital_gains")  # a column of each for each symbol


def with_delisting_flags(reader: Reader, body: Body, rows: pd.DataFrame) -> pd.DataFrame:
    """Add CRSP's flag as a field of 1 and 0, since a column of letters is otherwise left out."""
    column = reader.table.find([DELISTING_FLAG])
    if column is None or reader.is_numeric(column):
        return rows
    lines = rows[rows["problem"].isna()].drop_duplicates("place")
    is_flagged = body.text(column).to_pandas().str.upper().eq("Y").to_numpy(float)
    flags = lines.assign(field=DELISTING_FLAG, value=is_flagged[lines["place"]], signed=False)
    return pd.concat([rows, flags], ignore_index=True).astype({"field": "category"})


def delisting_scale(reader: Reader, field: str, values: pd.Series, has_returns: bool) -> float:
    """Give what delisting returns are multiplied by to be in percent.

    They are too few for their size to tell: -0.9 may be a loss of nine tenths, or of under 1%.
    """
    units, values = reader.dataset.option("units"), values[values != 0].dropna()
    if values.empty:
        return 1
    if units == "decimal" and values.median() < -1:
        raise reader.refuse(
            f'units = "decimal", but "{field}" is around {values.median():.3g}, a loss of more '
            "than everything. Give it the unit of the other returns."
        )
    if units:
        return 100 if units == "decimal" else 1
    is_percent = values.min() < -1 or values.median() > 1
    if field in CRSP_DELISTING_RETURNS and not has_returns:
        if not is_percent:
            return 100
    elif is_percent:
        return 1
    raise reader.refuse(
        f'"{field}" has {values.iloc[0]:.3g}, which could be a decimal or a percentage. Set units '
        '= "decimal" or units = "percent".'
    )


def crsp_scale(units: str | None, has_returns: bool) -> float:
    """Give `delisting_scale` of CRSP's names, whose values are stored as they are published."""
    return 100 if units == "decimal" or (units is None and not has_returns) else 1


def checked_payouts(reader: Reader, rows: pd.DataFrame) -> pd.DataFrame:
    """Mark impossible values as problems, once returns are in percent."""
    scale = crsp_scale(reader.dataset.option("units"), bool((rows["field"] == "return").any()))
    total_loss = np.where(rows["field"].isin(CRSP_DELISTING_RETURNS), -100 / scale, -100)
    fields = [str(name) for name in rows["field"].unique()]
    totals = [name for name in fields if re.search("tot(al)?_?ret", name)]
    if totals and not {"return", "adj_close", *TOTAL_RETURN_INDICES} & set(fields):
        reader.warn(
            f'no study reads "{totals[0]}", which may be a return or an index. Name it in columns, '
            "as return or as adj_close, with the other fields that you need."
        )
    is_delisting = rows["field"].isin(DELISTING_RETURNS)
    losses = rows[is_delisting & (rows["value"] != 0)].dropna(subset="value")
    repeats = losses.drop_duplicates(["symbol", "date"]).duplicated(["symbol", "field", "value"])
    if repeats.any():
        symbol = losses.at[repeats.idxmax(), "symbol"]
        reader.warn(
            f"{symbol} has the same delisting return on several days. Give it on the last alone: "
            "it counts where it first appears, and not at all if that is the symbol's first day."
        )
    problems = rows["problem"].to_numpy(copy=True)
    for problem, applies in {
        "a dividend is negative": rows["field"].isin(DIVIDENDS) & (rows["value"] < 0),
        "a delisting loses more than everything": is_delisting & (rows["value"] < total_loss),
    }.items():
        problems[np.flatnonzero(applies)] = problem
    return rows.assign(problem=pd.Series(problems, rows.index, dtype=object))
