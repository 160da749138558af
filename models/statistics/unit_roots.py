"""Tests for a unit root, each with a constant and no trend."""

import warnings

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.regression import least_squares
from termvol.models.statistics.verdict import Verdict

LEAST_PERIODS = 30
# The statistic of Kapetanios, Shin and Snell under a unit root: its quantiles at these levels,
# from 400,000 simulated random walks of 1,000 steps.
KSS_LEVELS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
KSS_QUANTILES = (
    *(-4.10, -3.68, -3.47, -3.18, -2.93, -2.65, -2.33, -2.10),
    *(-1.92, -1.75, -1.58, -1.38, -1.12, -0.59, 0.86),
)


def unit_root_tests(series: Floats, kpss_lags: int) -> dict[str, Verdict]:
    """Four tests of one series, by their stored names.

    The null of ADF, DF-GLS and KSS is a unit root, and that of KPSS is stationarity. The first two
    test their lags down from `schwert_lags`. `kpss_lags` is the window of KPSS's long-run variance.
    """
    names = ("adf", "df_gls", "kpss", "kss")
    if len(series) < LEAST_PERIODS or np.ptp(series) < 1e-10:
        reason = f"it needs {LEAST_PERIODS} periods that are not all the same"
        return dict.fromkeys(names, Verdict.no_test(reason))
    from arch.unitroot import ADF, DFGLS, KPSS  # takes seconds

    most_lags = schwert_lags(len(series))
    tests = {
        "adf": ADF(series, max_lags=most_lags, method="t-stat"),
        "df_gls": DFGLS(series, max_lags=most_lags, method="t-stat"),
        "kpss": KPSS(series, lags=min(kpss_lags, len(series) // 2)),
    }
    verdicts = {}
    for name, test in tests.items():
        null = "stationary" if name == "kpss" else "a unit root"
        try:
            with warnings.catch_warnings(action="ignore"):
                verdicts[name] = Verdict(test.stat, test.pvalue, f"null: {null}; {test.lags} lags")
        except (ValueError, RuntimeError):
            verdicts[name] = Verdict.no_test("the series changes too seldom")
    return verdicts | {"kss": kss(series, most_lags)}


def adf_with_earlier_lags(series: Floats, earlier: Floats, most_lags: int) -> Verdict:
    """ADF, with lags tested down from `most_lags` at 10% (Hall 1994).

    The first lags come from `earlier`, the values just before the series, as far as it reaches.
    So no period of the series is lost to them.
    """
    from arch.unitroot import ADF  # takes seconds

    def with_room_for(lags: int) -> Floats:
        return np.concatenate([earlier[-(lags + 1) :], series])

    try:
        with warnings.catch_warnings(action="ignore"):
            lags = ADF(with_room_for(most_lags), max_lags=most_lags, method="t-stat").lags
            test = ADF(with_room_for(lags), lags=lags)
            return Verdict(test.stat, test.pvalue, f"null: a unit root; {lags} lags")
    except (ValueError, RuntimeError):
        return Verdict.no_test(
            f"the series is too short, or changes too seldom, for {most_lags} lags"
        )


def phillips_perron(series: Floats, lags: int) -> Verdict:
    """The t-statistic of rho - 1 in y[t] = c + rho y[t-1] + e[t], corrected for autocorrelation.

    The correction uses the long-run variance of e over `lags`. A very negative statistic rejects
    a unit root.
    """
    from arch.unitroot import PhillipsPerron  # takes seconds
    from arch.utility.exceptions import InfeasibleTestException

    if np.ptp(series) < 1e-9:
        return Verdict.no_test("the series is constant")
    try:
        result = PhillipsPerron(series, lags=lags)
        return Verdict(result.stat, result.pvalue, "the null is a unit root")
    except (ValueError, InfeasibleTestException) as error:
        return Verdict.no_test(error)


def schwert_lags(periods: int) -> int:
    """Schwert's rule, 12 (T / 100)^¼, but no more than a fifth of the sample."""
    return min(int(12 * (periods / 100) ** 0.25), periods // 5)


def kss(series: Floats, most_lags: int) -> Verdict:
    """The t-statistic of delta in dy[t] = delta y[t-1]^3 + lags of dy, with y less its mean.

    The lags are chosen by Hannan and Quinn's criterion, on one sample for all.
    """
    y = series - series.mean()
    change = np.diff(y)
    x = np.column_stack([y[:-1] ** 3, lagged(change[:, None], range(1, most_lags + 2))])

    def hannan_quinn(lags: int) -> float:
        fit = least_squares(change[most_lags:], x[most_lags:, : lags + 1])
        penalty = 2 * lags * np.log(np.log(fit.n_obs)) / fit.n_obs
        return float(np.log(np.mean(fit.residuals**2) + 1e-300) + penalty)

    try:
        lags = min(range(most_lags + 1), key=hannan_quinn)
    except ValueError:
        return Verdict.no_test("the series changes too seldom")
    fit = least_squares(change, x[:, : lags + 1])
    statistic = float(fit.coefficients[0] / fit.std_errors[0])
    p_value = float(np.exp(np.interp(statistic, KSS_QUANTILES, np.log(KSS_LEVELS))))
    return Verdict(
        statistic, p_value, f"null: a unit root, against nonlinear reversion; {lags} lags"
    )
