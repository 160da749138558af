"""Value at risk from the one-day forecasts, and its backtest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.contract import Floats
from models.evaluation import value_at_risk as risk
from tasks.studies.backtest.comparison import Comparison
from tasks.studies.backtest.sample import Sample
from tasks.studies.framework.results import Results
from warehouse.tables.results import SERIES

MIN_DAYS = 20  # for a backtest


def with_risk(sample: Sample, forecasts: pd.DataFrame, returns: pd.Series) -> pd.DataFrame:
    """The one-day forecasts with `return_sd`, `capital_charge` and the `return` that followed."""
    scale = risk.return_variance_scale(sample.timeline.target.frame.iloc[:, 0], returns)
    rows = forecasts[forecasts["horizon"] == 1].sort_values(["model", "origin"])
    sd = np.sqrt(rows["mean"] * scale.reindex(rows["origin"]).to_numpy())
    charge = sd.groupby(rows["model"]).transform(lambda days: risk.capital_charge(days.to_numpy()))
    following = returns.shift(-1).reindex(rows["origin"]).to_numpy()
    return rows.assign(return_sd=sd, capital_charge=charge, **{"return": following})


def add_risk_series(results: Results, rows: pd.DataFrame, tail: float) -> None:
    """Series from the rows of `with_risk`, each dated on the day that is at risk."""
    sd, returns = rows["return_sd"].to_numpy(), rows["return"].to_numpy()
    var = risk.value_at_risk(sd, tail)
    days = rows[["model", "horizon"]].assign(date=rows["target"])
    for name, values in {
        "value_at_risk": var,
        "expected_shortfall": risk.expected_shortfall(sd, tail),
        "capital_charge": rows["capital_charge"].to_numpy(),
        "var_breach": np.where(returns < var, returns, np.nan),
    }.items():
        results.add(SERIES, days.assign(name=name, value=values).dropna(subset="value"))


def score_risk(results: Results, comparison: Comparison, tail: float) -> None:
    if (days := _Days.of(comparison, tail)) is None:
        return
    for metric, values in risk.backtest_scores(days.returns, days.var, days.es, tail).items():
        results.score_models(metric, pd.Series(values, comparison.models), len(days.returns))
    charges = pd.DataFrame(days.capital_charge, columns=comparison.models).dropna()
    results.score_models("capital_charge_mean", charges.mean(), len(charges))
    results.score_models("capital_charge_sd", charges.std(), len(charges))


def test_risk(results: Results, comparison: Comparison, tail: float) -> None:
    if (days := _Days.of(comparison, tail)) is None:
        return
    returns = days.returns[:, 0]
    for model, var, es in zip(comparison.models, days.var.T, days.es.T, strict=True):
        tested = results.about(model=model)
        for name, verdict in risk.coverage_tests(returns < var, tail).items():
            tested.test(f"var_{name}", verdict)
        tested.test("expected_shortfall", risk.shortfall_test(returns, var, es))


@dataclass(frozen=True)
class _Days:
    """Days by models, on which there is a return and every model has a value at risk."""

    returns: Floats  # one column
    var: Floats
    es: Floats
    capital_charge: Floats

    @classmethod
    def of(cls, comparison: Comparison, tail: float) -> "_Days | None":
        """None if the forecasts carry no risk, or if the days are too few to backtest."""
        if comparison.horizon != 1 or "return_sd" not in comparison.columns:
            return None
        sd, returns = comparison.columns["return_sd"], comparison.columns["return"][:, :1]
        known = ~np.isnan(sd + returns).any(axis=1)
        if known.sum() < MIN_DAYS:
            return None
        return cls(
            returns=returns[known],
            var=risk.value_at_risk(sd[known], tail),
            es=risk.expected_shortfall(sd[known], tail),
            capital_charge=comparison.columns["capital_charge"][known],
        )
