"""The slope that the probit takes: a month's mean ten-year yield less its mean bill rate."""

import numpy as np
import pandas as pd

from termvol.models.curves.bootstrap import par_from_discount
from termvol.models.months import mean_of_month
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.yields import list_maturities, month_ends
from termvol.warehouse.tables.inputs import YIELDS

BILL, BOND = 3.0, 120.0  # months of maturity
MONTHS_OF_HABIT = 12  # over which a series shows how many quotes a month of it has


def monthly_slope(context: Context, remarks: Results) -> pd.Series:
    """In percentage points, for every month from the first that has it to the last."""
    rows = context.read("yields", YIELDS, ["date", "maturity_months", "yield_pct", "quote"])
    if rows.empty:
        raise UpdateError(f"there are no yields on or before {context.end:%Y-%m-%d}.")
    quoted = sorted(rows["maturity_months"].unique())
    if not {BILL, BOND} <= set(quoted):
        raise UpdateError(
            f"the slope needs yields of {BILL:g} and {BOND:g} months, "
            f"and the dataset has {list_maturities(quoted)}."
        )
    bill, bond = (
        rows[rows["maturity_months"] == maturity].set_index("date").sort_index()
        for maturity in (BILL, BOND)
    )
    if (bond["quote"] == "discount").any():
        raise UpdateError(
            'a ten-year yield has no discount basis, but the dataset\'s quote = "discount" covers '
            'it. Remove that, and name the bill\'s column DTB3, or "3M discount basis".'
        )

    rates = {BILL: _bond_equivalent(bill, remarks), BOND: bond["yield_pct"]}
    means = {
        maturity: _means(values, maturity, context.end, remarks)
        for maturity, values in rates.items()
    }
    _remark_on_frequency(rates, remarks)
    slope = (means[BOND] - means[BILL]).loc[context.start :].dropna()
    if slope.empty:
        raise UpdateError("no complete month between start and end has both yields.")
    if (newest := max(each.index[-1] for each in means.values())) > slope.index[-1]:
        remarks.warn(
            f"The slope ends in {slope.index[-1]:%Y-%m}, though one of its two yields goes on to "
            f"{newest:%Y-%m}."
        )
    return slope.asfreq("ME")


def _bond_equivalent(bill: pd.DataFrame, remarks: Results) -> pd.Series:
    is_discount = bill["quote"] == "discount"
    if is_discount.any():
        remarks.note("the bill rate is converted from a discount basis to bond-equivalent")
    elif (bill["quote"] == "zero").any():
        remarks.note("the slope is of zero yields, and the New York Fed's of par yields")
    else:
        remarks.note("the bill rate is taken as bond-equivalent, and not on a discount basis")
    converted = par_from_discount(bill["yield_pct"].to_numpy(), np.array(BILL))
    return bill["yield_pct"].mask(is_discount, converted)


def _means(
    values: pd.Series, maturity: float, end: pd.Timestamp | None, remarks: Results
) -> pd.Series:
    """The mean of each finished month that has at least half of the usual number of quotes."""
    quotes = values.to_frame()
    finished = month_ends(quotes, end).index
    means = mean_of_month(quotes).iloc[:, 0].reindex(finished).dropna()
    if means.empty:
        raise UpdateError(f"no month of the {maturity:g}-month yield is complete.")
    counts = values.resample("ME").count().reindex(means.index)
    usual = counts.rolling(MONTHS_OF_HABIT, min_periods=min(3, len(counts))).median().bfill()
    is_thin = counts < usual / 2
    if (thin := means.index[1:][is_thin.iloc[1:]]).size:  # a series may begin on any day
        earlier = f" and {len(thin) - 1:,} before it" if len(thin) > 1 else ""
        remarks.warn(
            f"The slope leaves out {thin[-1]:%Y-%m}{earlier}, in which the {maturity:g}-month "
            "yield has under half of its usual quotes."
        )
    return means[~is_thin]


def _remark_on_frequency(rates: dict[float, pd.Series], remarks: Results) -> None:
    """FRED dates a monthly mean at the first of the month. Any other day may be a month's last."""
    days = [values.index for values in rates.values()]
    alone = [each[~each.to_period("M").duplicated(keep=False)] for each in days]
    months = max(int((each.day > 1).sum()) for each in alone)
    if months > MONTHS_OF_HABIT:
        remarks.warn(
            f"{months:,} months have one quote each, which is taken as the month's mean. If those "
            "are month-end yields, the probabilities can differ from the New York Fed's by 0.2: "
            "give daily yields, or monthly means."
        )
    else:
        remarks.note("the slope is the mean of each month")
