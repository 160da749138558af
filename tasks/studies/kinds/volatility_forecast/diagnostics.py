"""What the whole sample says: the news impact curve, and the fitted models' residuals."""

import numpy as np
import pandas as pd

from models.attempt import FIT_ERRORS
from models.contract import Model
from models.evaluation.efficiency import robust_regression, serial_correlation
from models.statistics.verdict import Verdict
from models.volatility.log_variance import RETURN_TERMS, LogVariance, return_terms
from tasks.studies.backtest.contest import Results
from tasks.studies.backtest.periods import WHOLE
from tasks.studies.backtest.sample import Sample
from tasks.studies.kinds.volatility_forecast.accuracy import SERIAL_ORDERS

NEWS_IMPACT = "news_impact"


def news_impact(results: Results, sample: Sample, returns: pd.Series) -> None:
    """ln RV[t] = b0 + b1 |r[t-1]| + b2 1{r[t-1] < 0} + b3 |r[t-1]| 1{r[t-1] < 0}."""
    y = np.log(sample.timeline.target.frame.to_numpy()[1:, 0])
    try:
        fit = robust_regression(y, *return_terms(returns.to_numpy()[:-1]))
    except ValueError as error:
        verdict = Verdict(message=f"no test: {error}")
    else:
        verdict = fit.wald([2, 3], [0, 0])
        columns = {
            "name": ["const", *RETURN_TERMS, "r_squared"],
            "value": [*fit.coefficients, fit.r_squared],
            "std_error": [*fit.std_errors, np.nan],
        }
        place = {"variable": sample.variable, "origin": sample.timeline.dates[-1]}
        results.add("parameters", pd.DataFrame(columns).assign(model=NEWS_IMPACT, **place))
    labels = {"variable": sample.variable, "period": WHOLE}
    results.test(labels, "leverage", NEWS_IMPACT, None, verdict)


def residual_tests(results: Results, sample: Sample, model: Model) -> None:
    """Serial correlation in the residuals of a model of log variance, fitted at the last origin."""
    if not isinstance(model, LogVariance):
        return
    history = sample.timeline.history(len(sample.timeline.dates) - 1, model.needs, seed=0)
    try:
        fit = model.solve(history)[1]
        verdicts = [serial_correlation(fit.residuals, fit.gradients, q) for q in SERIAL_ORDERS]
    except FIT_ERRORS as error:
        verdicts = [Verdict(message=f"no test: {error}")] * len(SERIAL_ORDERS)
    labels = {"variable": sample.variable, "period": WHOLE}
    for order, verdict in zip(SERIAL_ORDERS, verdicts, strict=True):
        results.test(labels, f"serial_correlation_{order}", model.name, None, verdict)
