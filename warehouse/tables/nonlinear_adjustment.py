"""The table that only the study of nonlinear adjustment fills."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import MATURITY
from termvol.warehouse.tables.results import MODEL, RUN_ID, STUDY

_POINTS = "percentage points"

ADJUSTMENT_SURFACES = Table(
    "adjustment_surfaces",
    "The change in a yield that a pair of spreads brings, on a grid over the spreads that occurred",
    key=("study", "model", "maturity_months", "medium_spread", "long_spread"),
    columns=(
        STUDY,
        MODEL,
        MATURITY,
        Column("medium_spread", "DOUBLE", "The medium less the short yield", _POINTS),
        Column("long_spread", "DOUBLE", "The long less the short yield", _POINTS),
        Column("value", "DOUBLE", "The expected change in the next period", _POINTS),
        Column("std_error", "DOUBLE", "Its standard error", _POINTS, nullable=True),
        RUN_ID,
    ),
)
