"""A number too large to work is refused at once, by the name of its setting."""

import numpy as np
import pandas as pd
import pytest

from termvol.flows.config_file import SettingsError
from termvol.flows.settings import validated
from termvol.models.portfolio.covariance import lead_lag
from termvol.tasks.studies.kinds import study_class
from tests.simulated import edit_settings


@pytest.mark.parametrize(
    ("kind", "source", "setting", "value"),
    [
        ("yield_forecast", "yields", "horizons", [1, 100_000]),
        ("volatility_forecast", "realized", "horizons", 100_000),
        ("excess_volatility", "yields", "horizons", [100_000]),
        ("excess_volatility", "yields", "draws", 10**9),
        ("nonlinear_yields", "yields", "draws", 10**9),
        ("portfolio", "bars", "holding_days", [100_000]),
    ],
)
def test_what_no_data_could_allow_is_an_error_of_settings(kind, source, setting, value):
    with pytest.raises(SettingsError, match=f"{setting}: should be less than or equal to"):
        validated(study_class(kind), {"kind": kind, source: "data", setting: value}, "the file")


def test_a_horizon_past_the_last_date_there_is_names_the_setting(published):
    days = pd.bdate_range("2021-01-01", periods=300, name="date")
    pd.DataFrame({"rv": np.linspace(1, 2, 300)}, days).to_csv(published.folder / "daily.csv")
    edit_settings(published, "[1, 3]", "[1, 5000]")
    more = """
        [datasets.index]
        kind = "daily"
        path = "daily.csv"
        [studies.risk]
        kind = "volatility_forecast"
        realized = "index"
        horizons = [70000]
    """
    failures = published.configure(published.config.read_text() + more).refresh().failures
    assert sorted(failure.partition(" periods after")[0] for failure in failures[:2]) == [
        "curve: horizons: 5,000",
        "risk: horizons: 70,000",
    ]


def test_lags_far_beyond_a_session_give_the_square_of_its_whole_return():
    path = np.cumsum(np.random.default_rng(0).normal(size=(9, 2)), axis=0)
    whole = path[-1] - path[0]
    assert lead_lag(path, np.zeros(2), 1, 10**12) == pytest.approx(np.outer(whole, whole))
