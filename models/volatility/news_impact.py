"""How a day's return moves the next day's variance (De Pooter 2007, chapter 3)."""

from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Floats
from termvol.models.evaluation.efficiency import robust_regression
from termvol.models.statistics.verdict import Verdict
from termvol.models.volatility.log_variance import RETURN_TERMS, return_terms


@dataclass(frozen=True)
class NewsImpact:
    parameters: dict[str, float]  # the four coefficients, and r_squared
    std_errors: dict[str, float]
    leverage: Verdict  # the test that b2 = b3 = 0: a fall does no more than a rise


def news_impact(variances: Floats, returns: Floats) -> NewsImpact:
    """ln RV[t] = b0 + b1 |r[t-1]| + b2 1{r[t-1] < 0} + b3 |r[t-1]| 1{r[t-1] < 0} + e[t].

    Both arrays have a value for each day: RV in percent squared, and r in percent.
    """
    fit = robust_regression(np.log(variances[1:]), *return_terms(returns[:-1]))
    names = ["const", *RETURN_TERMS]
    return NewsImpact(
        parameters=dict(zip(names, fit.coefficients, strict=True)) | {"r_squared": fit.r_squared},
        std_errors=dict(zip(names, fit.std_errors, strict=True)),
        leverage=fit.wald(positions=[2, 3], null=[0, 0]),
    )
