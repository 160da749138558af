import numpy as np
import pytest
from scipy import stats

from termvol.models.volatility.descriptives import descriptive_statistics
from tests.variance_histories import leveraged


def test_descriptives_agree_with_scipy_and_with_days_picked_by_position():
    history = leveraged(420)  # from a Monday, with a jobs report on the 8th day and every 21st
    rv, returns = history.target["rv"], history.inputs["returns"]["returns"]
    calendar, events = (history.inputs[role].iloc[:420] for role in ("calendar", "events"))
    figures = descriptive_statistics(rv, returns, calendar, events[["jobs"]])
    expected = {
        "skew[log_variance]": stats.skew(np.log(rv)),
        "kurtosis[standardised_return]": stats.kurtosis(returns / rv**0.5, fisher=False),
        "sd[squared_return]": stats.tstd(returns**2),
        "mean[variance,friday]": rv.iloc[4::5].mean(),
        "mean[variance,jobs]": rv.iloc[7::21].mean(),
        "mean[return,wednesday,announcement]": returns.iloc[7::105].mean(),
        "days[wednesday,no_announcement]": 84 - 4,
        "days[regular]": 420 - 20 - 4 + (rv.index[7::21].day_of_year > 360).sum(),
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
