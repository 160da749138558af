"""The paths from one origin, as rows, and what to be wary of in the figures that they are given."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.scenarios.paths import Cell, JointForecast, joint_forecast
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.scenarios import SCENARIOS

MODEL = "blend"
FAR_IN_THE_TAIL = 3.1  # a normal score that one path in a thousand passes
LARGEST_MOVE = 25  # percentage points, or as many times the yield's sd if that is more
LARGEST_DECIMAL = 0.15  # 15%, written as a decimal
LONG_MONTHS = 60


@dataclass(frozen=True)
class Request:
    core: tuple[float, ...]  # the maturities that steer `blend`
    maturities: tuple[float, ...]
    months: int
    paths: int
    given: dict[Cell, float]
    seed: int


def add_paths(results: Results, yields: pd.DataFrame, request: Request) -> None:
    origin = yields.index[-1]
    results = results.about(model=MODEL, variable="yield", origin=origin)
    forecast = results.fit(joint_forecast, yields, request.core, request.maturities, request.months)
    if forecast is None:
        return
    dates = pd.date_range(origin, periods=request.months + 1, freq="ME")[1:]
    if request.given:
        _check_figures(results, forecast, request.given, dates)

    paths = forecast.paths(request.paths, request.seed, request.given)
    maturities = pd.Index(request.maturities, name="maturity_months")
    cells = pd.MultiIndex.from_product(
        [range(1, request.paths + 1), dates, maturities], names=["path", "date", maturities.name]
    )
    results.add(SCENARIOS, cells.to_frame(index=False).assign(yield_pct=paths.ravel()))
    quantiles = np.quantile(paths, [0.5, 0.1, 0.9], axis=0)
    results.series("scenario_yield", *(pd.DataFrame(q, dates, maturities) for q in quantiles))


def _check_figures(
    results: Results, forecast: JointForecast, given: dict[Cell, float], dates: pd.DatetimeIndex
) -> None:
    def described(cell: Cell) -> str:
        margin, month = forecast.margins[cell], dates[cell.months_ahead - 1]
        return (
            f"{given[cell]:g}% at {cell.maturity_months:g} months in {month:%Y-%m}, "
            f"where {margin.median:.2f}% is forecast"
        )

    for cell, value in given.items():
        margin = forecast.margins[cell]
        if abs(value - margin.median) > LARGEST_MOVE * max(1, margin.sd):
            raise UpdateError(f"given has {described(cell)}. Write yields in percent, as 3.5.")

    # A stress test may take bills to 0.1%, but not the long end from well above 1%.
    farthest = max(given, key=lambda cell: abs(forecast.margins[cell].score(given[cell])))
    like_decimals = [
        cell
        for cell, value in given.items()
        if 0 < value < LARGEST_DECIMAL and forecast.margins[cell].median > 10 * LARGEST_DECIMAL
    ]
    are_all_small = all(abs(value) < LARGEST_DECIMAL for value in given.values())
    for cell in like_decimals if are_all_small else ():
        if cell.maturity_months >= LONG_MONTHS:
            raise UpdateError(
                f"given has {described(cell)}, which looks like a decimal. Write yields in "
                f"percent, as {100 * given[cell]:g}."
            )

    if abs(forecast.margins[farthest].score(given[farthest])) > FAR_IN_THE_TAIL:
        results.warn(
            f"given has {described(farthest)}. Fewer than one path in a thousand would go so far, "
            "so the rest of the curve follows by correlations of calmer times. Figures are read "
            "in percent."
        )
    elif forecast.surprise(given) > FAR_IN_THE_TAIL:
        results.warn(
            "The figures in given are likely enough one by one, but not together: these yields "
            "have seldom moved so differently. The curve between and beyond them may be uneven."
        )
    lowest = min(given, key=given.__getitem__)
    if given[lowest] < (bound := forecast.margins[lowest].lower_bound):
        results.warn(
            f"given has {described(lowest)}. That is under the lower bound of {bound:.2f}%, which "
            "the sample has never crossed, and which holds the other yields back."
        )
