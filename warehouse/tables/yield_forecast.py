"""The outlook from the newest day, and forecasts that were made outside termvol."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import DATASET, MATURITY, YIELDS
from termvol.warehouse.tables.results import QUANTILES, RUN_ID, STUDY

_OF_PRICE = "percent of the price"
_ACTUAL = Column("actual", "DOUBLE", "What happened; null until known", "percent", nullable=True)

OUTLOOK = Table(
    "outlook",
    "The forecast of blend from the newest day, beside what the market prices. Yields are quoted "
    "as the study's are",
    key=("study", "date", "horizon", "maturity_months"),
    columns=(
        STUDY,
        Column("date", "DATE", "The day of the curve that it starts from"),
        Column("horizon", "BIGINT", "How far ahead it looks", "months"),
        Column("target", "DATE", "The day forecast. From a month's last day it is a month's end"),
        MATURITY,
        Column("spot_pct", "DOUBLE", "The yield on that day", "percent"),
        Column("forward_pct", "DOUBLE", "The forward yield for the target", "percent", True),
        Column("mean", "DOUBLE", "The point forecast", "percent"),
        *(
            Column(name, "DOUBLE", f"The {level:.0%} quantile", "percent", nullable=True)
            for name, level in QUANTILES.items()
        ),
        Column(
            "probability_above_forward",
            "DOUBLE",
            "The chance that the yield ends above its forward",
            "share, from 0 to 1",
            nullable=True,
        ),
        Column(
            "carry_pct",
            "DOUBLE",
            "What the bond earns by the target at a constant yield, less the cost of funding it. "
            "Null if it matures before, or the curve has no yield of a year or less",
            _OF_PRICE,
            nullable=True,
        ),
        Column(
            "roll_down_pct",
            "DOUBLE",
            "What it gains by ageing along a curve that stays as it is",
            _OF_PRICE,
            nullable=True,
        ),
        Column(
            "expected_excess_return_pct",
            "DOUBLE",
            "Carry, and the gain in price if the curve moves as forecast",
            _OF_PRICE,
            nullable=True,
        ),
        Column("doubted", "BOOLEAN", "Whether the table doubts has its mean or a quantile"),
        RUN_ID,
    ),
)

OUTLOOK_RECORD = Table(
    "outlook_record",
    "Each outlook as first issued, before its outcome was in the data, with what happened",
    key=OUTLOOK.key,
    columns=(*OUTLOOK.columns, _ACTUAL),
)

FORECASTER = Column("forecaster", "VARCHAR", "Whose forecast it is; by default, the dataset's name")
_WHAT = (
    FORECASTER,
    Column("issued", "DATE", "The day on which it was made"),
    Column("target", "DATE", "The day that it is for, or the last of a period"),
    MATURITY,
)
_TARGET_FROM = Column("target_from", "DATE", "The first day, if it is of a mean; else the target")
_KEY = (*(column.name for column in _WHAT), "target_from")

OUTSIDE_FORECASTS = Table(
    "outside_forecasts",
    "Forecasts of yields that were made outside termvol, as their files have them now",
    key=("dataset", *_KEY),
    known_on="issued",
    columns=(
        DATASET,
        *_WHAT,
        Column("value", "DOUBLE", "The forecast", "percent"),
        _TARGET_FROM,
        Column(
            "quote",
            "VARCHAR",
            "How it is quoted; null if as the yields of the study that scores it",
            nullable=True,
            allowed=YIELDS.column("quote").allowed,
        ),
    ),
)

OUTSIDE_ISSUED = Table(
    "outside_issued",
    "The rows of outside_record, and those that wait for the yields of their day of issue",
    key=("study", *_KEY),
    columns=(
        STUDY,
        *_WHAT,
        Column("value", "DOUBLE", "The forecast as first read, in the study's quote", "percent"),
        _ACTUAL,
        Column("no_change", "DOUBLE", "The last quote by the day of issue", "percent", True),
        Column("blend", "DOUBLE", "What blend expected, from those quotes", "percent", True),
        _TARGET_FROM,
        DATASET,
        Column("is_waiting", "BOOLEAN", "Whether the yields have yet to reach the day of issue"),
        RUN_ID,
    ),
)

OUTSIDE_SCORES = Table(
    "outside_scores",
    "How the forecasts of outside_record did, against no change and against blend",
    key=("study", "forecaster", "maturity_months", "horizon", "benchmark"),
    columns=(
        STUDY,
        FORECASTER,
        Column("maturity_months", "DOUBLE", "The maturity; null for all", "months", True),
        Column(
            "horizon",
            "BIGINT",
            "From the month of issue to that of the target; null for all",
            "months",
            nullable=True,
        ),
        Column("benchmark", "VARCHAR", "What it is held against", allowed=("no_change", "blend")),
        Column("n", "BIGINT", "The number of forecasts that have an outcome and the benchmark"),
        Column("rmse", "DOUBLE", "Their root mean squared error", "percentage points"),
        Column("ratio", "DOUBLE", "That over the benchmark's; below 1 beats it", nullable=True),
        Column(
            "statistic", "DOUBLE", "Diebold-Mariano; negative favours the forecaster", None, True
        ),
        Column("p_value", "DOUBLE", "Two-sided: the two are equally accurate", nullable=True),
        Column("message", "VARCHAR", "Why there is no test", nullable=True),
    ),
)
