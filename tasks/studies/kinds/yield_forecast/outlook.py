"""The rows of `outlook`: `blend` from the newest day, beside that day's forwards."""

from dataclasses import replace

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Prediction
from termvol.models.yield_forecast.against_forwards import earnings, probability_above
from termvol.models.yield_forecast.any_day import (
    BLEND,
    MONTH_END,
    BlendFromAnyDay,
    months_after,
    months_turning_on,
)
from termvol.models.yields.forwards import LEAST_MATURITIES, forward_yields
from termvol.tasks.studies.framework.doubts import check_rows
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import FRESH_DAYS
from termvol.tasks.studies.inputs.yields import list_maturities
from termvol.tasks.studies.kinds.yield_forecast.quotes import Quotes
from termvol.warehouse.tables.results import QUANTILES, SERIES
from termvol.warehouse.tables.yield_forecast import OUTLOOK

LONGEST_FUNDING_MONTHS = 12  # a curve that starts later does not say what funding costs


def add_outlook(
    results: Results, quotes: Quotes, blend: BlendFromAnyDay, horizons: list[int], has_blend: bool
) -> None:
    """Add the outlook, its doubts, and its contributions unless the backtest's `blend` has them."""
    day = quotes.yields.index[-1]
    history = blend.history(day)
    if history is None:
        results.note(f"no outlook, which needs {BLEND.min_observations} months of yields")
        return
    turn, months = quotes.turn_of(day), history.target.columns.to_numpy(dtype=float)
    monthly, codes = (months_turning_on(each, turn) for each in (quotes.yields, quotes.codes))
    if turn != MONTH_END:  # where it is the backtest's forecast, which takes any quote of the month
        stale = _stale_maturities(quotes.yields, monthly)
        if len(lost := stale.intersection(months)):
            results.warn(
                f"The outlook of {day:%Y-%m-%d} leaves out {list_maturities(lost.tolist())} "
                "months, where the last quote is over a week older."
            )
        monthly = _without_last(monthly, stale)
        history = replace(history, target=_without_last(history.target, stale))
    if np.isnan(history.values[-1]).all():
        results.note(f"no outlook, since no maturity to forecast has a quote for {day:%Y-%m-%d}")
        return
    prediction = BLEND.estimate(history).predict(history, horizons)
    curve, codes = monthly.iloc[-1:], codes.iloc[-1:]
    forwards = forward_yields(curve, codes, quotes.conventions, months, horizons)[0]
    changes = prediction.mean - history.values[-1]
    cells = pd.MultiIndex.from_product([horizons, months], names=["horizon", "maturity_months"])
    rows = cells.to_frame(index=False).assign(
        date=day,
        target=np.repeat([months_after(day, turn, h) for h in horizons], len(months)),
        spot_pct=np.tile(history.values[-1], len(horizons)),
        **_beside_forwards(prediction, forwards),
        **_earnings(quotes, curve, codes, pd.DataFrame(changes, horizons, months)),
    )
    rows = rows.dropna(subset="mean")

    of_blend = results.about(model=BLEND.name)
    ranges = yield_ranges(monthly.rename(index={monthly.index[-1]: day}))
    doubted = [
        label
        for each in check_rows(of_blend, ranges, {OUTLOOK: rows}).values()
        for label in each.index
    ]
    results.add(OUTLOOK, rows.assign(doubted=rows.index.isin(doubted)))
    if not (has_blend and day.is_month_end):
        for name, values in prediction.extras.items():
            parts = cells.to_frame(index=False).assign(date=day, name=name, value=values.ravel())
            of_blend.add(SERIES, parts.dropna(subset="value"))


def _stale_maturities(yields: pd.DataFrame, monthly: pd.DataFrame) -> pd.Index:
    """Find the quotes of the last month that are too old to be part of the newest day's curve."""
    recent = yields.loc[yields.index[-1] - pd.Timedelta(days=FRESH_DAYS) :]
    return yields.columns[monthly.iloc[-1].notna() & recent.isna().all()]


def _without_last(panel: pd.DataFrame, maturities: pd.Index) -> pd.DataFrame:
    return panel.mask(np.outer(panel.index == panel.index[-1], panel.columns.isin(maturities)))


def _beside_forwards(prediction: Prediction, forwards: Floats) -> dict[str, Floats]:
    assert prediction.quantiles is not None
    mean, forward = prediction.mean.ravel(), forwards.ravel()
    quantiles = prediction.quantiles.reshape(len(QUANTILES), -1)
    return {
        "forward_pct": forward,
        "mean": mean,
        **dict(zip(QUANTILES, quantiles, strict=True)),
        "probability_above_forward": np.array(
            [*map(probability_above, forward.tolist(), mean.tolist(), quantiles.T)]
        ),
    }


def _earnings(
    quotes: Quotes, curve: pd.DataFrame, codes: pd.DataFrame, changes: pd.DataFrame
) -> dict[str, Floats]:
    """Reprice each bond on one day's curve, and on that curve moved by the expected changes.

    A maturity with no forecast moves as its neighbours do.
    """
    months = changes.columns.to_numpy(dtype=float)
    carry, roll_down, gain = np.full((3, *changes.shape), np.nan)
    for _, today, quoting in quotes.conventions.curves(curve, codes):
        if len(quoting.months) < LEAST_MATURITIES:
            continue
        for place, (horizon, expected) in enumerate(changes.iterrows()):
            bonds = months, quoting.at(months), horizon
            funded, roll_down[place] = earnings(today, today, *bonds)
            if quoting.months[0] <= LONGEST_FUNDING_MONTHS:
                carry[place] = funded
            else:  # nor does it say what a bond yields once it is shorter than every quote
                roll_down[place, months - horizon < quoting.months[0]] = np.nan
            known = expected.dropna()
            moved = curve + np.interp(curve.columns, known.index, known)
            for _, later, _ in quotes.conventions.curves(moved, codes):
                gain[place] = earnings(today, later, *bonds).price_gain
    return {
        "carry_pct": carry.ravel(),
        "roll_down_pct": roll_down.ravel(),
        "expected_excess_return_pct": (carry + gain).ravel(),
    }
