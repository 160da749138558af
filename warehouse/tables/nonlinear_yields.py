"""The table of yields as functions of the short rate and its variance."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import MATURITY
from termvol.warehouse.tables.results import MODEL, RUN_ID, STUDY

CONDITIONAL_MEANS = Table(
    "conditional_means",
    "The expected yield at given values of the short rate and of its conditional variance",
    key=("study", "model", "maturity_months", "cut", "short_rate_pct", "variance"),
    columns=(
        STUDY,
        MODEL,
        MATURITY,
        Column(
            "cut",
            "VARCHAR",
            "Along one variable with the other at its mean, along the variance at several rates, "
            "or over a grid of both",
            allowed=("short_rate", "variance", "variance_by_rate", "grid"),
        ),
        Column("short_rate_pct", "DOUBLE", "The short rate", "percent a year"),
        Column("variance", "DOUBLE", "Of next month's short rate", "percent squared"),
        Column("yield_pct", "DOUBLE", "The expected yield", "percent a year"),
        Column("lower", "DOUBLE", "The lower end of its 95% band", "percent a year", True),
        Column("upper", "DOUBLE", "The upper end of its 95% band", "percent a year", True),
        RUN_ID,
    ),
)
