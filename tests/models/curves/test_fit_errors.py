import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.stattools import acf

from termvol.models.curves.fit_errors import fit_error_scores, pooled_rmse


def test_autocorrelations_are_statsmodels_and_gaps_are_not_counted():
    errors = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=[3.0, 12.0])
    errors.iloc[7, 1] = np.nan
    scores = fit_error_scores(errors)
    for lag in (1, 12):
        expected = [acf(errors[m], nlags=lag, missing="conservative")[lag] for m in errors]
        assert scores[f"fit_error_autocorrelation_{lag}"].value.tolist() == pytest.approx(expected)
    assert scores["fit_error_mean"].n.tolist() == [50, 49]


def test_the_pooled_error_weights_each_quote_alike():
    score = pooled_rmse(pd.DataFrame({3.0: [1.0, -1.0], 12.0: [5.0, np.nan]}))
    assert (score.value, score.n) == (3.0, 3)
