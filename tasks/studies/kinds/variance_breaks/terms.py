"""The names that a variance_breaks study stores."""

from termvol.warehouse.terms import PERCENT, Limit, Term, series, test

REGIME_VARIANCE = Limit(
    "regime_variance",
    "the returns around the break",
    " percent squared",
    "As a volatility, from a fiftieth of the other regime's to 2,000% a year",
    columns=("variance_breaks.variance_before", "variance_breaks.variance_after"),
)


def _cusum(scaling: str, assumption: str) -> Term:
    return test(
        f"cusum_{scaling}",
        "the largest absolute CUSUM of squares, standardised",
        "The null is that the unconditional variance of daily returns is the same over the whole "
        f"sample; a large statistic says that it breaks. The test assumes that {assumption}. "
        "`model` is the series tested: raw returns, or garch residuals. `message` dates the break",
    )


TERMS = (
    series(
        "return",
        PERCENT,
        "The day's return, as the search for breaks in `model` was given it. `lower` and `upper` "
        "are the sample's mean less and plus three standard deviations of the day's regime",
    ),
    _cusum("sigma", "the series is independent and normal"),
    _cusum("gamma0", "the series is independent"),
    _cusum("gamma", "the series may be dependent, and scales by its squares' long-run variance"),
)
