"""Value at risk from the one-day forecasts, and its backtest."""

import numpy as np
import pandas as pd

from models.evaluation import value_at_risk as risk
from tasks.studies.backtest.contest import Contest, Results
from tasks.studies.backtest.sample import Sample

MIN_DAYS = 20


def with_risk(sample: Sample, forecasts: pd.DataFrame, returns: pd.Series) -> pd.DataFrame:
    """The one-day forecasts with `return_sd`, `capital_charge` and the `return` that followed.

    The measure may leave out the night, so it is scaled to squared returns on the days so far.
    """
    measure = sample.timeline.target.frame.iloc[:, 0].where(returns.notna())
    scale = ((returns**2).cumsum() / measure.cumsum()).ffill()
    rows = forecasts[forecasts["horizon"] == 1].sort_values(["model", "origin"])
    variance = rows["mean"] * scale.where(scale > 0).reindex(rows["origin"]).to_numpy()
    sd = np.sqrt(variance)
    charge = sd.groupby(rows["model"]).transform(lambda own: risk.capital_charge(own.to_numpy()))
    following = returns.shift(-1).reindex(rows["origin"]).to_numpy()
    return rows.assign(return_sd=sd, capital_charge=charge, **{"return": following})


def risk_series(rows: pd.DataFrame, tail: float) -> pd.DataFrame:
    """Rows of `series`, dated on the day that is at risk."""
    sd = rows["return_sd"].to_numpy()
    values = {
        "value_at_risk": risk.value_at_risk(sd, tail),
        "expected_shortfall": risk.expected_shortfall(sd, tail),
        "capital_charge": rows["capital_charge"].to_numpy(),
    }
    labels = rows[["model", "variable", "horizon"]].assign(date=rows["target"])
    series = [labels.assign(name=name, value=column) for name, column in values.items()]
    breaches = (rows["return"] < values["value_at_risk"]).to_numpy()
    series.append(labels.assign(name="var_breach", value=rows["return"])[breaches])
    return pd.concat(series).dropna(subset="value")


def score_risk(results: Results, contest: Contest, tail: float) -> None:
    sd, returns = contest.column("return_sd"), contest.column("return")[:, :1]
    known = ~np.isnan(sd + returns).any(axis=1)
    sd, returns, charge = sd[known], returns[known], contest.column("capital_charge")[known]
    if len(sd) < MIN_DAYS:
        return
    labels, models = contest.labels, contest.mean.columns
    var, shortfall = risk.value_at_risk(sd, tail), risk.expected_shortfall(sd, tail)
    breaches, lopez = returns < var, risk.lopez_loss(returns, var)
    count = np.where(breaches.any(axis=0), breaches.sum(axis=0), np.nan)
    for metric, values in {
        "var_breach_rate": breaches.mean(axis=0),
        "lopez_loss": lopez.sum(axis=0),
        "lopez_loss_per_breach": lopez.sum(axis=0) / count,
        "lopez_loss_max": lopez.max(axis=0),
        "breach_over_shortfall": (breaches * returns / shortfall).sum(axis=0) / count,
        "var_shortfall_loss": risk.joint_loss(returns, var, shortfall, tail).mean(axis=0),
    }.items():
        results.score(labels, metric, pd.Series(values, models), len(sd))
    charges = pd.DataFrame(charge, columns=models).dropna()
    results.score(labels, "capital_charge_mean", charges.mean(), len(charges))
    results.score(labels, "capital_charge_sd", charges.std(), len(charges))

    for i, model in enumerate(models):
        for name, verdict in risk.coverage_tests(breaches[:, i], tail).items():
            results.test(labels, f"var_{name}", model, None, verdict)
        verdict = risk.shortfall_test(returns[:, 0], var[:, i], shortfall[:, i])
        results.test(labels, "expected_shortfall", model, None, verdict)
