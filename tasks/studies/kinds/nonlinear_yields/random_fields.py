"""The fits of Hamilton's random-field regression and its conditional means, as rows."""

import pandas as pd

from termvol.models.attempt import FitSummary, attempt
from termvol.models.contract import Floats
from termvol.models.nonlinear_yields.cuts import cut_points
from termvol.models.nonlinear_yields.posterior import sample_posteriors
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.kinds.nonlinear_yields.labels import yield_variable
from termvol.warehouse.tables.nonlinear_yields import CONDITIONAL_MEANS

LIKELIHOOD, BAYES = "random-field", "random-field-bayes"


def fit(results: Results, factors: Floats, yields: pd.DataFrame, draws: int) -> None:
    """Both models of every maturity, from one set of draws whose time they share equally.

    A yield that never moves has nothing to explain, and is left out.
    """
    yields = yields.loc[:, yields.nunique() > 1]
    if yields.empty:
        return
    tried = attempt(sample_posteriors, factors, yields.to_numpy(), draws)
    seconds = tried.seconds / (2 * len(yields.columns))
    points = cut_points(factors)
    for i, maturity in enumerate(yields.columns):
        rows = results.about(
            variable=yield_variable(maturity), maturity_months=maturity, origin=yields.index[-1]
        )
        likelihood, bayes = rows.about(model=LIKELIHOOD), rows.about(model=BAYES)
        if tried.value is None:
            likelihood.record_fit(FitSummary("failed", tried.error), seconds)
            bayes.record_fit(FitSummary("failed", tried.error), seconds)
            continue

        posterior = tried.value[i]
        likelihood.record_fit(posterior.maximum_likelihood.summary, seconds)
        likelihood.parameters(posterior.maximum_likelihood.parameters)
        bayes.record_fit(posterior.summary, seconds)
        bayes.parameters(posterior.parameters, posterior.std_errors)
        expected = posterior.conditional_mean(points.to_numpy())
        means = points.assign(yield_pct=expected.mean, lower=expected.lower, upper=expected.upper)
        bayes.add(CONDITIONAL_MEANS, means.reset_index())
