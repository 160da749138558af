"""Value at risk from the one-day forecasts, and its backtest."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.evaluation import value_at_risk as risk
from termvol.models.prices.holes import LONGEST_HALT_DAYS
from termvol.tasks.studies.backtest.comparison import BENCHMARK, comparisons
from termvol.tasks.studies.backtest.periods import by_period
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE, Results
from termvol.tasks.studies.inputs.daily import SQUARED_RETURN
from termvol.tasks.studies.kinds.volatility_forecast.sample import VarianceSample
from termvol.warehouse.tables.results import SERIES

Method = Literal["historical", "normal"]

MIN_DAYS = 20  # for a backtest
TAIL_ASSUMED = "var_tail_assumed"
DAYS = ("actual", "mean", "shortfall", "capital_charge")  # the columns that `Days` takes


class Days(NamedTuple):
    """The days of one model's backtest."""

    returns: Floats
    value_at_risk: Floats
    shortfall: Floats
    capital_charges: Floats  # of those days that have one


def supported(
    sample: VarianceSample, forecasts: pd.DataFrame, method: Method, results: Results
) -> pd.DataFrame:
    """Leave out the random walk of squared returns, which has no historical value at risk.

    It would divide each return by the one before. That ratio has no mean, and its tail gives losses
    of several hundred percent.
    """
    if method != "historical" or SQUARED_RETURN not in sample.timeline.target.frame:
        return forecasts
    results.note(f"no value at risk for {BENCHMARK} on {SQUARED_RETURN}, which is too noisy")
    return forecasts[forecasts["model"] != BENCHMARK]


def days_at_risk(
    sample: VarianceSample, forecasts: pd.DataFrame, tail: float, method: Method
) -> pd.DataFrame:
    """A row for each model and day, laid out as forecasts of the day's return are.

    `mean` is the value at risk and `actual` the return. A day that is left out of the sample is at
    risk like any other, and so is the day after it: both take the newest forecast that there is.
    """
    measure = sample.timeline.target.frame.iloc[:, 0]
    scale = risk.return_variance_scale(measure, sample.returns.reindex(measure.index))
    days = _days(sample)
    frames = []
    for model, of_model in forecasts[forecasts["horizon"] == 1].groupby("model"):
        variances = of_model.set_index("origin")["mean"] * scale
        sd = np.sqrt(variances.where(variances > 0).reindex(days["made"]).to_numpy())
        rows, sd = days[~np.isnan(sd)], sd[~np.isnan(sd)]
        if rows.empty:
            continue
        returns = rows["actual"].to_numpy()
        ours = _tail(method, sd, returns, tail)
        is_basel = np.isclose(tail, risk.BASEL_TAIL)
        basel = ours if is_basel else _tail(method, sd, returns, risk.BASEL_TAIL)
        columns = {
            "mean": ours.value_at_risk,
            "shortfall": ours.expected_shortfall,
            "capital_charge": risk.capital_charge(basel.value_at_risk),
            "is_assumed": ours.is_assumed,
        }
        frames.append(rows.assign(model=model, horizon=1, maturity_months=np.nan, **columns))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def add_risk_series(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """Add and return series from the rows of `days_at_risk`, each dated on the day at risk."""
    days = rows[["model", "horizon"]].assign(date=rows["target"])
    series = pd.concat(
        days.assign(name=name, value=values).dropna(subset="value")
        for name, values in {
            "value_at_risk": rows["mean"],
            "expected_shortfall": rows["shortfall"],
            "capital_charge": rows["capital_charge"],
            "var_breach": rows["actual"].where(rows["actual"] < rows["mean"]),
            TAIL_ASSUMED: np.where(rows["is_assumed"], 1, np.nan),
        }.items()
    )
    results.add(SERIES, series)
    if rows.groupby("model")["is_assumed"].last().any():
        results.warn(
            "Some of the newest values at risk are not historical: with so few days, they take "
            f"Student's t with {risk.START_DEGREES_OF_FREEDOM} degrees of freedom (series "
            f"{TAIL_ASSUMED})."
        )
    elif rows["is_assumed"].any():
        results.note(f"the first values at risk take Student's t (series {TAIL_ASSUMED})")
    return series


def backtest_risk(
    results: Results,
    rows: pd.DataFrame,
    tail: float,
    subperiods: Sequence[tuple[date, date]] | None,
) -> None:
    """Scores and tests of the rows of `days_at_risk`, each model on its own days."""
    for period, of_period in by_period(comparisons(rows), subperiods):
        for comparison in of_period:
            for model in comparison.models:
                days = Days(*(comparison.series_of(comparison.columns[c], model)[0] for c in DAYS))
                if len(days.returns) >= MIN_DAYS:
                    labelled = results.about(period=period, horizon=1, model=model)
                    _score(labelled, days, tail)
                    if period == WHOLE_SAMPLE or subperiods:
                        _test(labelled, days, tail)


def _days(sample: VarianceSample) -> pd.DataFrame:
    """Each day at risk as `target`, the day before as `origin`, and the day of its forecast."""
    origins = sample.timeline.target.frame.index
    days = origins.union(sample.returns.dropna().index)
    days = days[days >= origins[0]]
    targets = sample.targets(days, horizon=1, observed=days)
    made = origins[origins.searchsorted(days, side="right") - 1]
    rows = pd.DataFrame({"origin": days, "target": targets, "made": made})
    rows["actual"] = sample.returns.reindex(targets).to_numpy()
    return rows[(days - made).days <= LONGEST_HALT_DAYS]


def _tail(method: Method, sd: Floats, returns: Floats, tail: float) -> risk.Tail:
    if method == "normal":
        return risk.normal_tail(sd, tail)
    return risk.historical_tail(sd, returns, tail)


def _score(results: Results, days: Days, tail: float) -> None:
    scores = risk.backtest_scores(days.returns, days.value_at_risk, days.shortfall, tail)
    for metric, value in scores.items():
        results.score(metric, value, len(days.returns))
    charges = pd.Series(days.capital_charges)
    results.score("capital_charge_mean", charges.mean(), len(charges))
    results.score("capital_charge_sd", charges.std(), len(charges))


def _test(results: Results, days: Days, tail: float) -> None:
    for name, verdict in risk.coverage_tests(days.returns < days.value_at_risk, tail).items():
        results.test(f"var_{name}", verdict)
    verdict = risk.shortfall_test(days.returns, days.value_at_risk, days.shortfall)
    results.test("expected_shortfall", verdict)
