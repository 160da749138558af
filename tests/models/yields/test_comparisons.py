import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from termvol.models.yields.catalog import MODELS
from termvol.models.yields.filtered.comparisons import likelihood_ratios, volatility_regressions
from termvol.models.yields.newest_fit import NewestFit, NewestFits
from tests.models.yields.simulated import month_ends


def test_each_fitted_extension_is_tested_against_what_it_extends():
    found = {"dns": (100.0, 29), "dns-garch": (110.0, 41), "dns-egarch": (109.0, 42)}
    fits = {name: NewestFit(MODELS[name], None, {}, *fit) for name, fit in found.items()}
    verdicts = {
        (description.model, test.benchmark): test.verdict
        for description in likelihood_ratios(NewestFits(fits, {}))
        for test in description.tests
    }
    assert {pair: verdict.statistic for pair, verdict in verdicts.items()} == {
        ("dns-garch", "dns"): 20,
        ("dns-egarch", "dns"): 18,
        ("dns-egarch", "dns-garch"): -2,
    }
    assert verdicts["dns-garch", "dns"].p_value == pytest.approx(stats.chi2(12).sf(20))
    assert verdicts["dns-egarch", "dns-garch"].p_value is None


def test_volatility_regressions_are_statsmodels():
    data = pd.DataFrame(np.random.default_rng(0).lognormal(size=(40, 4)), month_ends(40))
    error_sd, garch_sd, vix = data[[0, 1]], data[2], data[3].iloc[5:]
    scores = volatility_regressions(error_sd, garch_sd, vix)
    theirs = sm.OLS(data[1].iloc[5:], sm.add_constant(data[[2, 3]].iloc[5:])).fit()
    ours = {name.removeprefix("vix_regression_"): score.value[1] for name, score in scores.items()}
    names = ("constant", "garch", "vix")
    assert [ours[name] for name in names] == pytest.approx(theirs.params.tolist())
    assert [ours[f"{name}_se"] for name in names] == pytest.approx(theirs.bse.tolist())
    assert (ours["r2"], scores["vix_regression_r2"].n) == (pytest.approx(theirs.rsquared), 35)
