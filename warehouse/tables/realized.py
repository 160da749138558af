"""The table behind signature plots."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import SYMBOL
from termvol.warehouse.tables.results import MINUTES, RUN_ID, STUDY, VARIANCE_UNIT

SIGNATURE = Table(
    "signature",
    "Mean realized variance by sampling interval. Weight months by days for a signature plot",
    key=("study", "symbol", "month", "minutes"),
    columns=(
        STUDY,
        SYMBOL,
        Column("month", "DATE", "The first day of the month, in UTC, in which the sessions closed"),
        MINUTES,
        Column("mean_rv", "DOUBLE", "The mean of the sessions' realized variance", VARIANCE_UNIT),
        Column("days", "BIGINT", "The number of sessions: those with a bar in every half hour"),
        RUN_ID,
    ),
)
