"""The tables that studies fill."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import MATURITY, SYMBOL

STUDY = Column("study", "VARCHAR", "The study's name in the settings")
MODEL = Column("model", "VARCHAR", "The model's name, as in the table models")
VARIABLE = Column(
    "variable",
    "VARCHAR",
    "What the row is about: yield, or a symbol. In a portfolio study it is the portfolio. In the "
    "nonlinear and excess_volatility studies it may be a rate, spread, equation, rank or shock",
)
ORIGIN = Column("origin", "DATE", "The last date whose data the fit could see")
HORIZON = Column(
    "horizon",
    "BIGINT",
    "Periods ahead: months for yields, trading days for variances, and weeks or months in a "
    "nonlinear_adjustment study. In a portfolio study it is the holding period in trading days",
)
PERIOD = Column("period", "VARCHAR", "The targets that were scored: all, or a sub-period")
MINUTES = Column("minutes", "BIGINT", "The sampling interval of returns", unit="minutes")
RUN_ID = Column("run_id", "VARCHAR", "The run that computed the row, as in the table runs")

VARIANCE_UNIT = "percent squared per day"
QUANTILES = {"q05": 0.05, "q10": 0.10, "q25": 0.25, "q75": 0.75, "q90": 0.90, "q95": 0.95}
_FORECAST_UNIT = "percent for yields, percent squared per day for variances"
_FORECAST_KEY = ("study", "model", "variable", "maturity_months", "origin", "horizon")
_FORECAST = (
    STUDY,
    MODEL,
    VARIABLE,
    MATURITY.optional(),
    ORIGIN,
    HORIZON,
    Column("target", "DATE", "The date forecast; for a variance, the last of the days averaged"),
    Column("mean", "DOUBLE", "The point forecast", unit=_FORECAST_UNIT),
    Column("sd", "DOUBLE", "The forecast's standard deviation", _FORECAST_UNIT, nullable=True),
    *(
        Column(name, "DOUBLE", f"The {level:.0%} quantile", _FORECAST_UNIT, nullable=True)
        for name, level in QUANTILES.items()
    ),
    Column("realtime", "BOOLEAN", "False where macro data had to come from a later vintage"),
)

MODELS = Table(
    "models",
    "The models that termvol offers",
    key=("study_kind", "model"),
    columns=(
        Column("model", "VARCHAR", "The name to list in a study's settings"),
        Column("study_kind", "VARCHAR", "The kind of study that runs it"),
        Column("description", "VARCHAR", "What the model is"),
        Column("reference", "VARCHAR", "Where it is published"),
    ),
)

TERMS = Table(
    "terms",
    "What each name in scores, tests, series and realized means",
    key=("kind", "name"),
    columns=(
        Column(
            "kind",
            "VARCHAR",
            "Whether it is a metric of scores, a test of tests, a name of series or a measure of "
            "realized",
            allowed=("metric", "test", "series", "measure"),
        ),
        Column("name", "VARCHAR", "The name, as it is stored"),
        Column("meaning", "VARCHAR", "What it is, and what its sign says; for a test, the null"),
        Column("unit", "VARCHAR", "The unit of its value; for a test, what the statistic is"),
    ),
)

FITS = Table(
    "fits",
    "Every attempt to fit a model, failed ones included",
    key=("study", "model", "variable", "origin"),
    columns=(
        STUDY,
        MODEL,
        VARIABLE,
        ORIGIN,
        Column("status", "VARCHAR", "How the fit ended", allowed=("ok", "unconverged", "failed")),
        Column("loglik", "DOUBLE", "The maximised log likelihood", nullable=True),
        Column("n_params", "BIGINT", "The number of estimated parameters", nullable=True),
        Column("n_obs", "BIGINT", "The number of periods in the estimation sample", nullable=True),
        Column("seconds", "DOUBLE", "The time that it took", unit="seconds"),
        Column("message", "VARCHAR", "Why it failed, or what to know about it", nullable=True),
        RUN_ID,
    ),
)

PARAMETERS = Table(
    "parameters",
    "The parameters in use at each origin",
    key=("study", "model", "variable", "origin", "name"),
    columns=(
        STUDY,
        MODEL,
        VARIABLE,
        ORIGIN,
        Column("name", "VARCHAR", "The parameter, such as phi[level,slope]"),
        Column("value", "DOUBLE", "The estimate"),
        Column("std_error", "DOUBLE", "Its standard error", nullable=True),
        RUN_ID,
    ),
)

CURVES = Table(
    "curves",
    "Yield curves fitted date by date",
    key=("study", "model", "date", "maturity_months"),
    columns=(
        STUDY,
        MODEL,
        Column("date", "DATE", "The day of the curve"),
        MATURITY,
        Column("observed_pct", "DOUBLE", "The yield that was fitted", "percent", nullable=True),
        Column("fitted_pct", "DOUBLE", "The model's value for it", "percent"),
        Column("zero_pct", "DOUBLE", "The continuous zero-coupon yield", "percent", nullable=True),
        Column("forward_pct", "DOUBLE", "The instantaneous forward rate", "percent", nullable=True),
        RUN_ID,
        Column("par_pct", "DOUBLE", "The coupon of a bond that is worth par", "percent", True),
        Column("discount", "DOUBLE", "That day's value of 1 that is paid then", nullable=True),
        Column(
            "extrapolated",
            "BOOLEAN",
            "Whether it lies past the longest quote, where the forward rate is held flat; or, in a "
            "bond_curve, over six months short of the shortest bond",
            nullable=True,
        ),
        Column(
            "quote",
            "VARCHAR",
            "How observed_pct and fitted_pct are quoted",
            nullable=True,
            allowed=("par", "zero", "discount"),
        ),
        Column(
            "roll_down_pct",
            "DOUBLE",
            "What such a bond gains in price by ageing a year, if the curve stays as it is",
            "percent",
            nullable=True,
        ),
    ),
)

SERIES = Table(
    "series",
    "Time series that models give: factors, volatilities, premia, weights",
    key=("study", "model", "variable", "date", "name", "maturity_months", "horizon"),
    columns=(
        STUDY,
        MODEL,
        VARIABLE,
        Column("date", "DATE", "The date that the value describes"),
        Column("name", "VARCHAR", "Which series it is; the table terms has its meaning and unit"),
        MATURITY.optional(),
        HORIZON.optional(),
        Column("value", "DOUBLE", "The value"),
        Column("lower", "DOUBLE", "The lower end of its band", nullable=True),
        Column("upper", "DOUBLE", "The upper end of its band", nullable=True),
        RUN_ID,
    ),
)

FORECASTS = Table(
    "forecasts",
    "Out-of-sample forecasts from every origin, each made from what was known then",
    key=_FORECAST_KEY,
    columns=(
        *_FORECAST,
        Column("actual", "DOUBLE", "What happened; null until known", _FORECAST_UNIT, True),
        RUN_ID,
    ),
)

FORECASTS_ISSUED = Table(
    "forecasts_issued",
    "Each run's forecasts from its newest origin, as they were published. Only ever appended to",
    key=("run_id", *_FORECAST_KEY),
    columns=(
        *_FORECAST,
        Column("issued_at", "TIMESTAMPTZ", "When the forecast was published", unit="UTC"),
        Column("run_id", "VARCHAR", "The run that published it, as in the table runs"),
    ),
)

_CELL = (STUDY, VARIABLE, MATURITY.optional(), ORIGIN, HORIZON)

ISSUED_IN_HINDSIGHT = Table(
    "issued_in_hindsight",
    "The forecasts whose outcome was in the stored data when they were issued, as when a study's "
    "end is in the past. track_record leaves them out. Only ever appended to",
    key=("run_id", *(column.name for column in _CELL)),
    columns=(*_CELL, FORECASTS_ISSUED.column("run_id")),
)

OUTCOMES = Table(
    "outcomes",
    "The outcomes of issued forecasts that a change of settings took out of the table forecasts. "
    "track_record has these with all the others",
    key=tuple(column.name for column in _CELL),
    columns=(
        *_CELL,
        Column("actual", "DOUBLE", "What happened", _FORECAST_UNIT),
        Column("at_origin", "DOUBLE", "The same series at the origin", _FORECAST_UNIT, True),
    ),
)

SCORES = Table(
    "scores",
    "Scores of forecasts, fits and portfolios. Each model is scored on the forecasts that it made",
    key=("study", "model", "variable", "maturity_months", "horizon", "period", "metric"),
    columns=(
        STUDY,
        MODEL,
        VARIABLE,
        MATURITY.optional(),
        HORIZON.optional(),
        PERIOD,
        Column("metric", "VARCHAR", "Which score it is; the table terms has its meaning and unit"),
        Column("value", "DOUBLE", "Its value"),
        Column("n", "BIGINT", "The number of observations scored"),
        RUN_ID,
    ),
)

DOUBTS = Table(
    "doubts",
    "Published figures that the study's own data makes implausible. Each stays in its table",
    key=("study", "model", "variable", "name", "maturity_months", "horizon", "date"),
    columns=(
        STUDY,
        MODEL.optional(),
        VARIABLE.optional(),
        Column("name", "VARCHAR", "A series, or a table's column, as in forecasts.mean"),
        MATURITY.optional(),
        HORIZON.optional(),
        Column("date", "DATE", "The figure's date; of a forecast, its origin", nullable=True),
        Column("value", "DOUBLE", "The figure, in its own unit"),
        Column("reason", "VARCHAR", "How large it is, and what the data allows"),
        RUN_ID,
    ),
)

RANKINGS = Table(
    "rankings",
    "The rank of each model at each horizon, with the cells that it covers",
    key=("study", "variable", "horizon", "model"),
    columns=(
        STUDY,
        VARIABLE,
        HORIZON,
        MODEL,
        Column("rank", "BIGINT", "1 is the most accurate. Complete models come first"),
        Column(
            "value",
            "DOUBLE",
            "The trace RMSE or QLIKE that is ranked. A missed cell costs at least the worst loss",
            nullable=True,
        ),
        Column("missed", "BIGINT", "How many of the covered cells the model has no forecast for"),
        Column(
            "is_complete",
            "BOOLEAN",
            "Whether it has 90% of the cells since its first, over half the median rival's span",
        ),
        Column("covers", "VARCHAR", "The origins and maturities on which all are ranked"),
        RUN_ID,
    ),
)

TESTS = Table(
    "tests",
    "Statistical tests",
    key=("study", "model", "benchmark", "test", "variable", "maturity_months", "horizon", "period"),
    columns=(
        STUDY,
        MODEL.optional(),
        Column("benchmark", "VARCHAR", "The model that it is compared with", nullable=True),
        Column("test", "VARCHAR", "Which test it is; the table terms has its null and its sign"),
        VARIABLE.optional(),
        MATURITY.optional(),
        HORIZON.optional(),
        PERIOD.optional(),
        Column("statistic", "DOUBLE", "The test statistic", nullable=True),
        Column("p_value", "DOUBLE", "Its p-value", nullable=True),
        Column("rejected", "BOOLEAN", "Whether the null is rejected at 5%", nullable=True),
        Column("message", "VARCHAR", "What was tested, or why there is no test", nullable=True),
        RUN_ID,
    ),
)

REALIZED = Table(
    "realized",
    "Daily measures computed from intraday bars",
    key=("study", "symbol", "date", "minutes", "measure"),
    known_on="date",
    columns=(
        STUDY,
        SYMBOL,
        Column("date", "DATE", "The exchange's session"),
        MINUTES,
        Column(
            "measure", "VARCHAR", "Which measure it is; the table terms has its meaning and unit"
        ),
        Column("value", "DOUBLE", "Returns are in percent, variances in percent squared per day"),
        RUN_ID,
    ),
)
