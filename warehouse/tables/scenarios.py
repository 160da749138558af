"""The table of simulated yield curves."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import MATURITY
from termvol.warehouse.tables.results import RUN_ID, STUDY

SCENARIOS = Table(
    "scenarios",
    "Equally likely monthly paths of the whole curve, from the newest origin",
    key=("study", "path", "date", "maturity_months"),
    columns=(
        STUDY,
        Column("path", "BIGINT", "The path's number, from 1"),
        Column("date", "DATE", "The last day of the month"),
        MATURITY,
        Column("yield_pct", "DOUBLE", "The yield, quoted as the dataset is", "percent a year"),
        RUN_ID,
    ),
)
