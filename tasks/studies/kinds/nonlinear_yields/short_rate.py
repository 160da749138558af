"""The fit of the short rate's GARCH, as rows, and the two factors that it leaves for the others."""

import pandas as pd

from termvol.models.nonlinear_yields.short_rate import NAMES, fit_factors
from termvol.tasks.studies.framework.results import Results

MODEL = "level-garch"


def fit(results: Results, rate: pd.Series) -> None:
    results = results.about(model=MODEL, variable="short_rate", origin=rate.index[-1])
    if garch := results.fit(fit_factors, rate.to_numpy()):
        values = dict(zip(NAMES, garch.model.theta, strict=True))
        results.parameters(values, dict(zip(NAMES, garch.std_errors, strict=True)))
        results.series("variance", pd.Series(garch.variances, rate.index[1:]))
        results.arrays["factors"] = garch.factors  # each month but the first, by (r, v)
