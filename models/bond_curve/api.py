"""One date's curve from bond prices, in a notebook."""

import warnings
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from termvol.models.bond_curve.day import MODELS, BondDay, Bonds
from termvol.models.bond_curve.quotes import (
    Quotes,
    clean_prices,
    impossible,
    require_coupons_in_percent,
)
from termvol.models.bond_curve.sample import NEAR_THE_BONDS_MONTHS
from termvol.models.bonds.conventions import CONVENTIONS, Convention, Market
from termvol.models.bonds.types import FIXED, type_in, without_coupons_as_bills
from termvol.models.curves.api import DiscountCurve, require_coupons_per_year
from termvol.models.frames import as_dates
from termvol.models.names import require_known

_OTHER_NAMES = {"coupon_pct": "coupon", "id": "bond", "isin": "bond", "cusip": "bond"}


@dataclass(frozen=True)
class BondFit(DiscountCurve):
    """A discount curve, with the bonds around it. Its maturities count from settlement."""

    bonds: pd.DataFrame  # by bond: accrued, yield_pct, duration, error_bp and left_out
    rmse: float  # in percent, of the yields of the bonds that were fitted
    parameters: pd.Series
    converged: bool


def fit_bonds(
    bonds: pd.DataFrame,
    date: date | str | None = None,
    model: str = "kernel-ridge",
    *,
    convention: Market | None = None,
    units: Literal["percent", "decimal"] | None = None,
    prices: Literal["clean", "dirty"] | None = None,
    coupons_per_year: int | None = None,
    settlement_days: int | None = None,
) -> BondFit:
    """Fit a curve to one date's bonds, as a dataset's settings of the same names would have it.

    `bonds` has `coupon` in percent, `maturity` and `price` per 100. It may have `date`, `bond`,
    `accrued`, `issued`, `type` and `convention`, so rows of the table `bonds` will do.
    """
    require_known("model", [model], MODELS)
    require_known("units", [units or "percent"], ("percent", "decimal"))
    require_known("prices", [prices or "clean"], ("clean", "dirty"))
    require_coupons_per_year(coupons_per_year or 2)
    rows = _checked(bonds, date)
    market = convention or rows["convention"].iloc[0]
    require_known("convention", [market], CONVENTIONS)
    terms = Convention.of(market, coupons_per_year, settlement_days)

    days, maturity, issued = (rows[n].to_numpy() for n in ("date", "maturity", "issued"))
    coupon, price, accrued = (
        rows[name].to_numpy(dtype=float, copy=True) for name in ("coupon", "price", "accrued")
    )
    types = without_coupons_as_bills(rows["type"].map(type_in).to_numpy(object), coupon, market)
    is_fixed = types == FIXED
    require_coupons_in_percent(coupon[is_fixed], units)
    coupon *= 100 if units == "decimal" else 1
    faults = {"the coupon or the price is missing": np.isnan(coupon + price)}
    for fault, flags in (faults | impossible(days, coupon, maturity, price)).items():
        if (flags & is_fixed).any():
            raise ValueError(f"{rows.index[flags & is_fixed][0]}: {fault}. Leave it out")
    columns = (rows.index.to_numpy(), days, coupon, maturity, price, accrued, issued)
    quotes = Quotes(*(column[is_fixed] for column in columns), terms)  # type: ignore[call-arg]
    price[is_fixed], accrued[is_fixed], doubts = clean_prices(quotes, prices)
    for doubt in doubts:
        warnings.warn(f"{doubt}.", stacklevel=2)

    day = BondDay.of(days[0], Bonds(types, coupon, maturity, price, accrued), terms)
    fit = day.fit(model)
    if day.shortest_months > 2 * NEAR_THE_BONDS_MONTHS:
        shortest = f"the shortest bond that is fitted has {day.shortest_months:.0f} months left"
        warnings.warn(f"{shortest}, so the curve before then is extrapolated.", stacklevel=2)
    figures = {"accrued": accrued, "yield_pct": day.yield_pct, "duration": day.duration}
    figures |= {"error_bp": fit.error_bp, "left_out": fit.left_out}
    return BondFit(
        fit.curves,
        bonds=pd.DataFrame(figures, rows.index),
        rmse=fit.rmse_bp / 100,
        parameters=pd.Series(fit.parameters, dtype=float),
        converged=fit.summary.status == "ok",
    )


def _checked(bonds: pd.DataFrame, day: date | str | None) -> pd.DataFrame:
    """Give the frame by bond, with every column, and with dates as dates."""
    if not isinstance(bonds, pd.DataFrame) or bonds.empty:
        raise ValueError("bonds must be a DataFrame with a row for each bond")
    rows = bonds.rename(columns=lambda name: _OTHER_NAMES.get(str(name).lower(), str(name).lower()))
    rows = rows.loc[:, ~rows.columns.duplicated()]
    if lacking := [name for name in ("coupon", "maturity", "price") if name not in rows]:
        raise ValueError(
            f"bonds needs the columns coupon, maturity and price. It lacks {lacking[0]}"
        )
    if day is None and "date" not in rows:
        raise ValueError('give the date of the prices, as in fit_bonds(bonds, "2024-01-31")')
    defaults = {"date": day, "accrued": np.nan, "issued": pd.NaT, "type": "", "convention": "us"}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    rows = rows.assign(type=rows["type"].fillna("").astype(str))
    for name in ("date", "maturity", "issued"):
        if rows[name].isna().any() and name != "issued":
            raise ValueError(f"a {name} is missing")
        rows[name] = as_dates(rows[name], name)
    if day is not None:
        rows = rows[rows["date"] == pd.Timestamp(day).normalize()]
    if (count := rows["date"].nunique()) != 1:
        raise ValueError(f"bonds has prices of {count} such dates. Give one of its dates as date")
    rows = rows.set_index("bond") if "bond" in rows else rows
    if rows.index.has_duplicates:
        raise ValueError(f"{rows.index[rows.index.duplicated()][0]} appears twice")
    return rows
