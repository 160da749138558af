"""Which months were in recession, and when that was known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.outlook import list_names, macro_rows, macro_series_names

NAMES = ("usrec", "nber_rec")  # FRED's and the New York Fed's, which are the same series
LAG_MONTHS = 24  # the NBER has taken up to 21 to date a turning point
MOST_IN_RECESSION = 0.6  # of the months; more says that 1 stands for expansion


@dataclass(frozen=True)
class Chronology:
    """Rows of `macro` for one series of ones and zeros, dated at month-ends."""

    rows: pd.DataFrame
    first_vintage: pd.Timestamp | None  # None if the series has no vintages

    def announced(self, days: pd.DatetimeIndex, months: pd.DatetimeIndex) -> Floats:
        """What had been announced of each month on each day: (days, months), NaN if nothing.

        With no vintage of a day, the earliest stands in, less its last LAG_MONTHS before that day.
        """
        rows = self.rows[self.rows["date"].isin(months)]
        since, until, columns = (rows[n].to_numpy() for n in ("known_from", "known_until", "date"))
        columns, values = months.get_indexer(columns), rows["value"].to_numpy()
        settled = (months + pd.offsets.MonthEnd(LAG_MONTHS)).to_numpy()[columns]
        known = np.full((len(days), len(months)), np.nan)
        for row, day in enumerate(days):
            vintage = max(day, self.first_vintage or day).to_datetime64()
            stands = (since <= vintage) & ~(until <= vintage)
            if self.first_vintage is None or day < self.first_vintage:
                stands &= settled <= day.to_datetime64()
            known[row, columns[stands]] = values[stands]
        return known

    def latest(self, as_of: pd.Timestamp | None) -> pd.Series:
        """The newest record by month, or the one that a run as of a day could have downloaded."""
        rows = self.rows
        if as_of is None:
            stands = rows["known_until"].isna()
        elif self.first_vintage is not None and as_of < self.first_vintage:
            months = pd.DatetimeIndex(rows["date"].unique()).sort_values()
            return pd.Series(self.announced(pd.DatetimeIndex([as_of]), months)[0], months).dropna()
        else:
            stands = (rows["known_from"] <= as_of) & ~(rows["known_until"] <= as_of)
        return rows[stands].groupby("date")["value"].last()


def read_chronology(context: Context, remarks: Results) -> Chronology:
    name = _indicator_name(macro_series_names(context, "recessions"), remarks)
    rows = macro_rows(context, "recessions", [name])
    if len(wrong := rows[~rows["value"].isin((0, 1))]):
        raise UpdateError(
            f"{name} must be 1 in a recession and 0 otherwise, and is "
            f"{wrong['value'].iloc[0]:g} in {wrong['date'].iloc[0]:%Y-%m}."
        )
    firsts = rows.drop_duplicates("date").sort_values("date")
    months = firsts["date"].dt.to_period("M")
    steps = months.astype(int).diff().dropna()
    if len(steps) and steps.median() != 1:
        raise UpdateError(f"{name} must have one value for each month, as FRED's USREC has.")
    if (share := firsts["value"].mean()) > MOST_IN_RECESSION:
        raise UpdateError(f"{name} is 1 in {share:.0%} of its months, but 1 must mean recession.")

    # A file with no vintages is stored as known a fixed time after each month, and never revised.
    lag = context.inputs["recessions"].settings.get("lag_months", 1)
    is_assumed = firsts["known_from"] == firsts["date"] + pd.offsets.MonthEnd(1 + lag)
    first_vintage = (
        None if is_assumed.all() and len(rows) == len(firsts) else rows["known_from"].min()
    )
    lagged = f"recessions are taken as known {LAG_MONTHS} months late"
    if first_vintage is None:
        remarks.note(f"{name} has no vintages, so {lagged}")
    else:
        remarks.note(f"{name} has vintages from {first_vintage:%Y-%m-%d}; before then, {lagged}")
    return Chronology(rows.assign(date=rows["date"] + pd.offsets.MonthEnd(0)), first_vintage)


def _indicator_name(names: list[str], remarks: Results) -> str:
    known = [name for wanted in NAMES for name in names if name.casefold() == wanted]
    if len(known) > 1 and known[0].casefold() == known[1].casefold():
        raise UpdateError(
            f"the recessions dataset has both {known[0]} and {known[1]}. To join them, set its "
            'series = "USREC".'
        )
    if known:
        return known[0]
    if len(names) != 1:
        raise UpdateError(
            f"the recessions dataset has no series USREC, only {list_names(names)}. Download it "
            'from FRED, or say which column it is: columns = { USREC = "…" }.'
        )
    remarks.warn(
        f"There is no USREC, so {names[0]} is taken to be 1 from the month after a peak to the "
        "month of the trough. To say that it is, set the dataset's "
        f'columns = {{ USREC = "{names[0]}" }}.'
    )
    return names[0]
