"""The loadings and yields of a quadratic model with given parameters, as rows."""

import pandas as pd

from termvol.models.contract import Floats, named
from termvol.models.nonlinear_yields.quadratic import QuadraticModel
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.kinds.nonlinear_yields.labels import yield_variable
from termvol.warehouse.tables.results import CURVES

MODEL = "qtsm"


def price(
    results: Results, model: QuadraticModel, state: Floats, months: Floats, origin: pd.Timestamp
) -> None:
    """The curve at the factors `state` and the maturities `months`, dated at `origin`."""
    results = results.about(model=MODEL, variable="yield", origin=origin, date=origin)
    curve = results.fit(model.curve, months, state)
    if curve is None:
        return
    factors = [str(i + 1) for i in range(len(state))]
    for maturity, a, b, c in zip(months, *curve.loadings, strict=True):
        values = {"A": a} | named("B", b, factors) | named("C", c, factors, factors)
        results.about(variable=yield_variable(maturity)).parameters(values)
    rows = pd.DataFrame({"maturity_months": months, "quote": "zero", "extrapolated": False})
    results.add(CURVES, rows.assign(fitted_pct=curve.yields_pct, zero_pct=curve.yields_pct))
