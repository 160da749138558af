"""Value at risk from the one-day forecasts, and its backtest."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.evaluation import value_at_risk as risk
from termvol.models.prices.holes import LONGEST_HALT_DAYS
from termvol.tasks.studies.backtest.comparison import Comparison, comparisons, shared_forecasts
from termvol.tasks.studies.backtest.periods import by_period
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE, Results
from termvol.tasks.studies.kinds.volatility_forecast.sample import VarianceSample
from termvol.warehouse.tables.results import SERIES

Method = Literal["historical", "normal"]

MIN_DAYS = 20  # for a backtest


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
        }
        frames.append(rows.assign(model=model, horizon=1, maturity_months=np.nan, **columns))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def add_risk_series(results: Results, rows: pd.DataFrame) -> None:
    """Series from the rows of `days_at_risk`, each dated on the day that is at risk."""
    days = rows[["model", "horizon"]].assign(date=rows["target"])
    for name, values in {
        "value_at_risk": rows["mean"],
        "expected_shortfall": rows["shortfall"],
        "capital_charge": rows["capital_charge"],
        "var_breach": rows["actual"].where(rows["actual"] < rows["mean"]),
    }.items():
        results.add(SERIES, days.assign(name=name, value=values).dropna(subset="value"))


def backtest_risk(
    results: Results,
    rows: pd.DataFrame,
    tail: float,
    subperiods: Sequence[tuple[date, date]] | None,
) -> None:
    """Scores and tests of the rows of `days_at_risk`, by the periods that the forecasts have."""
    shared = shared_forecasts(rows, Results())  # a model that is left out has its warning already
    if shared.empty:
        return
    for period, of_period in by_period(shared, subperiods):
        for comparison in comparisons(of_period):
            if len(comparison.mean) >= MIN_DAYS:
                labelled = results.about(period=period).about(**comparison.labels)
                _score(labelled, comparison, tail)
                if period == WHOLE_SAMPLE or subperiods:
                    _test(labelled, comparison, tail)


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


def _score(results: Results, days: Comparison, tail: float) -> None:
    scores = risk.backtest_scores(
        days.actual, days.columns["mean"], days.columns["shortfall"], tail
    )
    for metric, values in scores.items():
        results.score_models(metric, pd.Series(values, days.models), len(days.actual))
    charges = pd.DataFrame(days.columns["capital_charge"], columns=days.models).dropna()
    results.score_models("capital_charge_mean", charges.mean(), len(charges))
    results.score_models("capital_charge_sd", charges.std(), len(charges))


def _test(results: Results, days: Comparison, tail: float) -> None:
    returns = days.actual[:, 0]
    by_model = zip(days.models, days.columns["mean"].T, days.columns["shortfall"].T, strict=True)
    for model, var, shortfall in by_model:
        tested = results.about(model=model)
        for name, verdict in risk.coverage_tests(returns < var, tail).items():
            tested.test(f"var_{name}", verdict)
        tested.test("expected_shortfall", risk.shortfall_test(returns, var, shortfall))
