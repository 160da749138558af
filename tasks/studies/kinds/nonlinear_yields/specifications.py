"""The fits of the parametric specifications and Hamilton's test of each, as rows."""

from collections.abc import Mapping

import pandas as pd

from termvol.models.contract import Floats, named
from termvol.models.nonlinear_yields.cuts import cut_points
from termvol.models.nonlinear_yields.field import linearity_test
from termvol.models.nonlinear_yields.specifications import TERMS, Thresholds, fit_specification
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.kinds.nonlinear_yields.labels import yield_variable
from termvol.warehouse.tables.nonlinear_yields import CONDITIONAL_MEANS

CHARTED = "c"  # the specification that is drawn beside the random field


def fit(
    results: Results, factors: Floats, yields: pd.DataFrame, thresholds: Mapping[float, Thresholds]
) -> None:
    """Every specification of every maturity. `factors` has a row for each month of `yields`."""
    points = cut_points(factors)
    for maturity in yields.columns:
        y = yields[maturity].to_numpy()
        for name in TERMS:
            rows = results.about(
                model=name,
                variable=yield_variable(maturity),
                maturity_months=maturity,
                origin=yields.index[-1],
            )
            fitted = rows.fit(fit_specification, name, factors, y, thresholds[maturity])
            if fitted is None:
                continue
            terms = ["const", *fitted.names]
            rows.parameters(
                named("alpha", fitted.coefficients, terms), named("alpha", fitted.std_errors, terms)
            )
            test = "hamilton_lm" if name == "linear" else "hamilton_lm_remaining"
            verdict = linearity_test(y, fitted.regression.regressors, factors)
            rows.about(variable="yield").test(test, verdict)
            if name == CHARTED:
                means = points.assign(yield_pct=fitted.predict(points.to_numpy()))
                rows.add(CONDITIONAL_MEANS, means.reset_index())
