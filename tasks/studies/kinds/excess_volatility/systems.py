"""The fit of one VAR and its volatilities, as rows."""

from dataclasses import dataclass

import pandas as pd

from termvol.models.contract import Floats
from termvol.models.excess_volatility.comparison import VolatilityBand, compare_volatilities
from termvol.models.excess_volatility.present_value import PresentValue
from termvol.tasks.studies.framework.results import Results


@dataclass(frozen=True)
class VarSettings:
    """The settings that a VAR's results depend on."""

    model: str
    lags: int
    present_value: PresentValue
    horizons: tuple[int, ...]  # the months ahead that get a test
    draws: int


def fit(results: Results, sample: pd.DataFrame, settings: VarSettings) -> None:
    """`sample` is months by the model's variables."""
    origin = sample.index[-1]
    results = results.about(model=settings.model, variable="yield", origin=origin)
    comparison = results.fit(
        compare_volatilities,
        settings.model,
        sample.to_numpy(),
        settings.lags,
        settings.present_value,
        max(settings.horizons),
        settings.draws,
    )
    if comparison is None:
        return

    results.parameters(comparison.parameters, comparison.std_errors)
    for (test, variable), verdict in comparison.tests.items():
        results.about(variable=variable).test(test, verdict)
    for name, component in comparison.components.items():
        shocks = results.about(variable=name, date=origin)
        for horizon in settings.horizons:
            shocks.about(horizon=horizon).test("excess_volatility", component.excess_test(horizon))
        _add_volatility(shocks, "actual_volatility", component.actual)
        _add_volatility(shocks, "implied_volatility", component.implied)


def _add_volatility(results: Results, name: str, draws: Floats) -> None:
    horizons = pd.RangeIndex(1, draws.shape[1] + 1, name="horizon")
    band = pd.DataFrame(VolatilityBand.of(draws)._asdict(), horizons)
    results.series(name, band["mean"], band["lower"], band["upper"])
