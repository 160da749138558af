"""The unit-root tests and the variance bounds, as rows."""

import pandas as pd

from termvol.models.excess_volatility.bounds import variance_bounds
from termvol.models.excess_volatility.present_value import PresentValue
from termvol.models.statistics.unit_roots import phillips_perron
from termvol.tasks.studies.framework.results import Results

EX_POST = "ex-post"
UNIT_ROOT_LAGS = {"phillips_perron": 12, "phillips_perron_no_lags": 0}


def without_a_var(results: Results, rates: pd.DataFrame, present_value: PresentValue) -> None:
    """All that needs no VAR. `rates` is months by the short and the long rate."""
    short, long = rates.to_numpy().T
    for variable, series in {
        "short_rate": short,
        "long_rate": long,
        "spread": long - short,
    }.items():
        for test, lags in UNIT_ROOT_LAGS.items():
            results.about(variable=variable).test(test, phillips_perron(series, lags))

    ex_post = results.about(model=EX_POST, variable="long_rate", origin=rates.index[-1])
    if found := ex_post.fit(variance_bounds, short, long, present_value):
        covered = rates.index[: len(found.rational_rate)]
        ex_post.series("ex_post_rational_rate", pd.Series(found.rational_rate, covered))
        ex_post.series("long_rate", pd.Series(long, rates.index))
        for kind, bound in found.bounds.items():
            ex_post.parameters(
                {
                    f"{kind}_variance[actual]": bound.actual,
                    f"{kind}_variance[rational]": bound.rational,
                }
            )
            ex_post.test(f"variance_bound_{kind}", bound.verdict)
