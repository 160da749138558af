"""A yields dataset as the panel that models take: dates by maturities."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.curves.bootstrap import par_from_discount, zeros_from_discount, zeros_from_par
from termvol.models.curves.compounding import Compounding, continuous_zeros
from termvol.models.curves.from_quotes import QUOTES
from termvol.models.months import last_of_month
from termvol.models.yields.ragged import first_full_row, nearly_complete_panel
from termvol.tasks.calendars import month_is_over, week_is_over
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.warehouse.tables.inputs import YIELDS

OF_YIELDS = ("yields", "bond_curve")  # the kinds of input that fill the table yields
MOST_MATURITIES = 20  # to list in a message

Basis = Annotated[
    Literal["as_quoted", "zero"],
    Field(
        description="as_quoted takes the yields as their publisher gives them; zero converts every "
        "quote to a continuously compounded zero yield."
    ),
]


def read_yields(context: Context, basis: Basis = "as_quoted") -> pd.DataFrame:
    """Every date of the study's `yields`, up to its end."""
    rows = context.read("yields", YIELDS, ["date", "maturity_months", "yield_pct", "quote"])
    if rows.empty:
        raise UpdateError(f"there are no yields on or before {context.end:%Y-%m-%d}.")
    if basis == "zero":
        coupons = context.inputs["yields"].settings.get("coupons_per_year", 2)
        return zero_yields(rows, coupons, compounding_of(context, "yields", rows["quote"]))
    return _panel(rows)


def compounding_of(context: Context, role: str, quotes: pd.Series) -> Compounding:
    """How a dataset's zero yields are compounded. It is refused if it says so and has none."""
    compounding: Compounding = context.inputs[role].settings.get("compounding", "continuous")
    if compounding != "continuous" and not (quotes == "zero").any():
        raise UpdateError(
            f'the dataset that {role} names has compounding = "{compounding}", but no zero yields. '
            'Set its quote = "zero"; or, if they are par yields, remove compounding.'
        )
    return compounding


def monthly_yields(context: Context, basis: Basis = "as_quoted") -> pd.DataFrame:
    """The finished months from the study's start to its end, by the maturities quoted in them."""
    yields = month_ends(read_yields(context, basis), context.end).loc[context.start :]
    yields = yields.dropna(axis=1, how="all")
    if yields.empty:
        raise UpdateError("no complete month of yields lies between start and end.")
    return yields


def zero_yields(
    rows: pd.DataFrame, coupons: int, compounding: Compounding = "continuous"
) -> pd.DataFrame:
    """Rows of the table `yields` as a panel of continuous zeros, each date on its own."""
    codes = rows.assign(yield_pct=pd.Index(QUOTES).get_indexer(rows["quote"]))
    return zeros_of(_panel(rows), _panel(codes), coupons, compounding)


def zeros_of(
    quoted: pd.DataFrame, codes: pd.DataFrame, coupons: int, compounding: Compounding
) -> pd.DataFrame:
    """The same of a panel. `codes` has the position of each yield's quote in `QUOTES`."""
    months = quoted.columns.to_numpy(dtype=float)
    par, discount, zero = (
        quoted.where(codes == QUOTES.index(quote)).to_numpy(dtype=float)
        for quote in ("par", "discount", "zero")
    )
    zero = continuous_zeros(zero, compounding)
    # Bills give the short end of the curve that the bonds are bootstrapped on.
    curve = np.where(np.isnan(par), par_from_discount(discount, months, coupons), par)
    zero = np.where(np.isnan(par), zero, zeros_from_par(curve, months, coupons))
    zero = np.where(np.isnan(discount), zero, zeros_from_discount(discount, months))
    return pd.DataFrame(zero, quoted.index, quoted.columns)


def _panel(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.pivot(index="date", columns="maturity_months", values="yield_pct")


def month_ends(yields: pd.DataFrame, end: pd.Timestamp | None = None) -> pd.DataFrame:
    """Each month's last quotes, dated at its last calendar day. An unfinished month is left out."""
    monthly = last_of_month(yields)
    is_monthly = yields.index.to_period("M").is_unique
    if is_monthly:  # dated on any day of its month, the value may still be the month's last
        finished = end is None or end >= monthly.index[-1] or month_is_over(end)
    else:
        finished = month_is_over(yields.index[-1], yields.index)
    return monthly if finished else monthly.iloc[:-1]


def week_ends(yields: pd.DataFrame, end: pd.Timestamp | None = None) -> pd.DataFrame:
    """Each week's last quotes, dated at its Friday. An unfinished week is left out."""
    weekly = yields.resample("W-FRI").last()
    if yields.index.to_period("W-FRI").is_unique:
        finished = end is None or end >= weekly.index[-1]
    else:
        finished = week_is_over(yields.index[-1])
    return weekly if finished else weekly.iloc[:-1]


def select_sample(
    yields: pd.DataFrame, maturities: Sequence[float] | None, start: date | None
) -> pd.DataFrame:
    """The chosen maturities from `start`, with defaults for either that suit all of `yields`.

    A study that forecasts must pass only what was known at its origin.
    """
    yields = quoted_from(yields, start)
    if maturities:
        yields = require_maturities(yields, maturities)
        return yields.iloc[first_full_row(yields.notna().to_numpy(), bool(start)) :]
    months = yields.columns.to_numpy(dtype=float)
    panel = nearly_complete_panel(yields.notna().to_numpy(), months, bool(start))
    return yields.iloc[panel.first_row :][list(panel.maturities)]


def quoted_from(yields: pd.DataFrame, start: date | None) -> pd.DataFrame:
    """The periods from the first quote on or after `start`, by the maturities quoted in them."""
    if start:
        yields = yields.loc[pd.Timestamp(start) :]
    yields = yields.dropna(axis=1, how="all")
    if yields.empty:
        raise UpdateError("no complete period of yields lies between start and end.")
    return yields.loc[yields.first_valid_index() :]


def require_maturities(yields: pd.DataFrame, maturities: Sequence[float]) -> pd.DataFrame:
    if absent := [maturity for maturity in maturities if maturity not in yields.columns]:
        raise UpdateError(
            f"the sample has no yields at {list_maturities(absent)} months. "
            f"It has {list_maturities(yields.columns)}."
        )
    return yields[sorted(maturities)]


def list_maturities(maturities: Sequence[float]) -> str:
    shown = [f"{maturity:g}" for maturity in maturities]
    return ", ".join(shown if len(shown) <= MOST_MATURITIES else [*shown[:6], "…", shown[-1]])
