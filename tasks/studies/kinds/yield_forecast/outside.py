"""The study's outside forecasts, each beside no change and `blend` as of its day of issue."""

import numpy as np
import pandas as pd

from termvol.models.curves.bootstrap import par_from_discount, zeros_from_discount
from termvol.models.curves.compounding import compounded_zeros
from termvol.models.yield_forecast.any_day import BlendFromAnyDay
from termvol.models.yield_forecast.spf import QUESTIONS, survey_forecasts
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.outlook import list_names, macro_rows, macro_series_names
from termvol.tasks.studies.kinds.yield_forecast.quotes import Quotes
from termvol.warehouse.tables.yield_forecast import OUTSIDE_FORECASTS, OUTSIDE_ISSUED

LARGEST_CHANGE_PCT = 10


def add_outside(
    context: Context,
    results: Results,
    names: dict[str, str],
    quotes: Quotes,
    blend: BlendFromAnyDay,
) -> None:
    """Add the rows of `outside_issued`, of the datasets `names` by their roles."""
    pieces = [_read(context, results, role, name) for role, name in names.items()]
    if not (pieces := [rows for rows in pieces if len(rows)]):
        return
    rows = pd.concat(pieces, ignore_index=True)
    first = max(filter(None, [quotes.yields.index[0], context.start]))
    if count := (rows["issued"] < first).sum():
        results.note(f"outside forecasts before {first:%Y-%m-%d} left out: {count:,}")
    rows = _in_the_studys_quote(rows[rows["issued"] >= first], quotes)
    reasons = {
        "it was issued after its target, or on that day": rows["issued"] >= rows["target"],
        "the study has no yield of that maturity": ~rows["maturity_months"].isin(quotes.yields),
        "it is of a par yield, and the study's is not": rows["value"].isna(),
        "an earlier dataset of outside has it too": rows.duplicated(list(OUTSIDE_ISSUED.key[1:])),
    }
    for reason, flags in reasons.items():
        _warn(results, rows[flags[rows.index]], f"cannot be scored: {reason}")
        rows = rows[~flags[rows.index]]
    if rows.empty:
        return

    is_waiting = rows["issued"] > quotes.complete_until
    known = rows[~is_waiting]
    # Of a mean, the middle of the days that are still to come.
    since = known[["target_from", "issued"]].max(axis=1)
    middle = (since + (known["target"] - since) / 2).dt.normalize()
    rows = rows.assign(
        is_waiting=is_waiting,
        no_change=pd.Series(quotes.last_by(known["issued"], known["maturity_months"]), known.index),
        blend=blend.expected(known.assign(day=quotes.quoted_day(known["issued"]), target=middle)),
        actual=quotes.outcomes(rows),
    )
    is_due = rows["target"] <= quotes.complete_until
    _warn(
        results, rows[is_due & rows["actual"].isna()], "cannot be scored: no yield was quoted then"
    )
    _warn(results, rows[_seems_mistyped(rows)], "may be mistyped, to judge by that day's yield")
    if count := is_waiting.sum():
        results.note(f"outside forecasts that wait for the yields of their day: {count:,}")
    if quotes.is_monthly and (rows["target_from"] < rows["target"]).any():
        results.warn("outside forecasts of a period's mean are scored on a mean of monthly yields.")
    results.add(OUTSIDE_ISSUED, rows.drop(columns="quote"))


def _read(context: Context, results: Results, role: str, name: str) -> pd.DataFrame:
    if context.inputs[role].kind == OUTSIDE_FORECASTS.name:
        return context.read(role, OUTSIDE_FORECASTS)
    series = macro_series_names(context, role)
    if not (wanted := [each for each in series if each.upper() in QUESTIONS]):
        results.warn(
            f'outside: "{name}" has none of the survey\'s TBILL2 to TBILL6 and TBOND2 to TBOND6, '
            f'but {list_names(series)}. Load other forecasts with kind = "outside_forecasts".'
        )
        return pd.DataFrame()
    answers = macro_rows(context, role, wanted).drop_duplicates(["series", "date"])
    rows = pd.concat(
        survey_forecasts(str(question).upper(), each["date"], each["value"])
        for question, each in answers.groupby("series", observed=True)
    )
    rows = rows.assign(dataset=name, forecaster=name)
    return rows if context.end is None else rows[rows["issued"] <= context.end]


def _in_the_studys_quote(rows: pd.DataFrame, quotes: Quotes) -> pd.DataFrame:
    """Convert a bill's discount rate. One par yield gives no other quote, and so becomes NaN."""
    months, value = rows["maturity_months"].to_numpy(), rows["value"].to_numpy()
    ours = quotes.quote_by(rows["issued"], rows["maturity_months"])
    is_bill, conventions = rows["quote"] == "discount", quotes.conventions
    bills = np.where(is_bill, value, np.nan)
    converted = np.select(
        [rows["quote"].isna() | (rows["quote"] == ours), ours == "par", ours == "zero"],
        [
            value,
            par_from_discount(bills, months, conventions.coupons),
            compounded_zeros(zeros_from_discount(bills, months), conventions.compounding),
        ],
        np.nan,
    )
    return rows.assign(value=converted)


def _seems_mistyped(rows: pd.DataFrame) -> pd.Series:
    """Flag 41 for 4.1, and 0.041, which is what a spreadsheet makes of a cell typed as 4.1%."""
    value, spot = rows["value"], rows["no_change"]
    is_decimal = (spot > 1) & (100 * value).between(spot / 2, 2 * spot)
    return is_decimal | ((value - spot).abs() > np.maximum(spot, LARGEST_CHANGE_PCT))


def _warn(results: Results, rows: pd.DataFrame, problem: str) -> None:
    for dataset, of_dataset in rows.groupby("dataset"):
        last, count = of_dataset.sort_values("issued").iloc[-1], len(of_dataset)
        figures = ""
        if pd.notna(spot := last.get("no_change")):
            figures = f": {last['value']:g}%, where that day's yield was {spot:g}%"
        results.warn(
            f"{dataset}: {count:,} outside {'forecast' if count == 1 else 'forecasts'} {problem}. "
            f"The last is {last['forecaster']}'s of {last['issued']:%Y-%m-%d}, at "
            f"{last['maturity_months']:g} months for {last['target']:%Y-%m-%d}{figures}."
        )
