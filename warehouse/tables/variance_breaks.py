"""The table of breaks in variance."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import SYMBOL
from termvol.warehouse.tables.results import RUN_ID, STUDY, VARIANCE_UNIT

VARIANCE_BREAKS = Table(
    "variance_breaks",
    "Changes in the unconditional variance of daily returns, dated on the whole sample",
    key=("study", "symbol", "method", "date"),
    columns=(
        STUDY,
        SYMBOL,
        Column("method", "VARCHAR", "How breaks were searched for", allowed=("sequential", "icss")),
        Column("date", "DATE", "The last day of the old regime"),
        Column("statistic", "DOUBLE", "The CUSUM of squares statistic that established the break"),
        Column("variance_before", "DOUBLE", "Of returns in the regime that ends", VARIANCE_UNIT),
        Column("variance_after", "DOUBLE", "Of returns in the regime that follows", VARIANCE_UNIT),
        RUN_ID,
    ),
)
