"""The views and macros that answer the usual questions with no join."""

from termvol.warehouse.moves import MOVES
from termvol.warehouse.schema import Column, View
from termvol.warehouse.tables.audit import DATASETS
from termvol.warehouse.tables.book import LATEST_RISK
from termvol.warehouse.tables.inputs import DATASET, YIELDS
from termvol.warehouse.tables.portfolio import COMING_WEIGHTS
from termvol.warehouse.tables.results import (
    CURVES,
    FORECASTS,
    FORECASTS_ISSUED,
    HORIZON,
    MODEL,
    RANKINGS,
    SCORES,
    STUDY,
    VARIABLE,
)
from termvol.warehouse.tables.yield_forecast import OUTSIDE_ISSUED

LATEST_CURVE = View(
    "latest_curve",
    "The newest quotes of each yields dataset",
    YIELDS.columns,
    """
    SELECT * FROM yields
    QUALIFY date = max(date) OVER (PARTITION BY dataset)
    ORDER BY dataset, maturity_months
    """,
)

# Of a row that the query calls forecast.
IS_DOUBTED = """EXISTS (
    FROM doubts
    WHERE starts_with(name, 'forecasts.') AND doubts.study = forecast.study
        AND doubts.model = forecast.model AND doubts.variable = forecast.variable
        AND doubts.date = forecast.origin AND doubts.horizon = forecast.horizon
        AND doubts.maturity_months IS NOT DISTINCT FROM forecast.maturity_months
)"""

LATEST_FORECASTS = View(
    "latest_forecasts",
    "The forecasts from the newest origin of each study and variable",
    (
        *FORECASTS.columns,
        Column("doubted", "BOOLEAN", "Whether the table doubts has its mean or a quantile"),
    ),
    f"""
    SELECT *, {IS_DOUBTED} AS doubted FROM forecasts AS forecast
    SEMI JOIN (SELECT study, variable, max(origin) AS origin FROM forecasts GROUP BY ALL) AS newest
        USING (study, variable, origin)
    ORDER BY study, variable, model, maturity_months, horizon
    """,
)

LATEST_WEIGHTS = View(
    "latest_weights",
    "What each strategy would hold on the coming trading day, laid out as portfolio_weights",
    COMING_WEIGHTS.columns,
    """
    SELECT * FROM coming_weights
    ORDER BY study, portfolio, estimator, minutes, holding_days, symbol
    """,
)

LEADERBOARD = View(
    "leaderboard",
    "Models ranked at each horizon: by trace RMSE for yields, by QLIKE for variances. The rank "
    "is on the same cells for all, and the other figures are on each model's own",
    (
        STUDY,
        VARIABLE,
        HORIZON,
        RANKINGS.column("rank"),
        MODEL,
        Column("metric", "VARCHAR", "The loss that ranks the models"),
        SCORES.column("value"),
        Column("ratio", "DOUBLE", "The loss over the random walk's; below 1 beats it"),
        Column("p_value", "DOUBLE", "Diebold-Mariano, two-sided: as accurate as the random walk"),
        SCORES.column("n"),
        *(RANKINGS.column(name).optional() for name in ("missed", "is_complete", "covers")),
    ),
    # An earlier release stored no rankings, and scored all models on the same cells.
    """
    WITH headline AS (
        SELECT * FROM scores WHERE period = 'all' AND maturity_months IS NULL
    ), compared AS (
        SELECT * FROM tests
        WHERE test = 'diebold_mariano' AND period = 'all' AND maturity_months IS NULL
    )
    SELECT
        loss.study, loss.variable, loss.horizon,
        coalesce(rankings.rank, rank() OVER (
            PARTITION BY loss.study, loss.variable, loss.horizon ORDER BY loss.value
        )) AS rank,
        loss.model, loss.metric, loss.value, relative.value AS ratio, compared.p_value, loss.n,
        rankings.missed, rankings.is_complete, rankings.covers
    FROM headline AS loss
    LEFT JOIN rankings USING (study, variable, horizon, model)
    LEFT JOIN headline AS relative
        ON (relative.study, relative.variable, relative.model, relative.horizon, relative.metric)
         = (loss.study, loss.variable, loss.model, loss.horizon, loss.metric || '_ratio')
    LEFT JOIN compared
        ON (compared.study, compared.variable, compared.model, compared.horizon)
         = (loss.study, loss.variable, loss.model, loss.horizon)
    WHERE loss.metric IN ('trace_rmse', 'qlike')
    ORDER BY 1, 2, 3, 4, 5
    """,
)

TODAY = "make_timestamp(epoch_us(now()))::DATE"  # in UTC

DATA_HEALTH = View(
    "data_health",
    "Each dataset at a glance",
    (
        DATASET,
        DATASETS.column("kind"),
        Column(
            "status",
            "VARCHAR",
            "blocked: its last update was refused; stale: it is older than its max_age_days, or "
            "--only left it out after its settings changed",
            allowed=("ok", "warning", "blocked", "stale"),
        ),
        Column("n_rows", "BIGINT", "The number of rows published"),
        Column("first_date", "DATE", "The first observation"),
        Column("last_date", "DATE", "The last observation"),
        Column("warnings", "BIGINT", "The number of checks that warned"),
        Column("quarantined", "BIGINT", "The number of rows set aside"),
        Column("message", "VARCHAR", "What is wrong, if anything"),
        Column(
            "age_days",
            "BIGINT",
            "The age of the last observation when you ask, or on the date given to --as-of",
            unit="days",
        ),
    ),
    f"""
    WITH dated AS (
        SELECT dataset, date FROM yields
        UNION ALL SELECT dataset, date FROM macro
        UNION ALL SELECT dataset, date FROM daily
        UNION ALL SELECT dataset, date FROM events
        UNION ALL SELECT dataset, date FROM bonds
        UNION ALL SELECT dataset, issued FROM outside_forecasts
        UNION ALL SELECT dataset, date FROM holdings
    ), extent AS (
        SELECT dataset, count(*) AS n_rows, min(date) AS first_date, max(date) AS last_date
        FROM dated GROUP BY dataset
        UNION ALL SELECT * FROM bars_extent
    ), failed AS (
        SELECT subject AS dataset, run_id,
            count(*) FILTER (severity = 'warning') AS warnings,
            string_agg(message, ' ' ORDER BY expectation) AS message
        FROM validations WHERE NOT success GROUP BY subject, run_id
    ), set_aside AS (
        SELECT dataset, count(*) AS quarantined FROM quarantine GROUP BY dataset
    ), aged AS (
        SELECT extent.*, CASE WHEN last_date IS NOT NULL THEN
            greatest(today - least(last_date, newest_date), 0)
        END AS age_days
        FROM extent JOIN datasets USING (dataset), (
            SELECT coalesce(as_of, {TODAY}) AS today FROM publication
        )
    )
    SELECT dataset, kind,
        CASE
            WHEN datasets.status IN ('kept', 'missing') THEN 'blocked'
            WHEN datasets.status = 'stale' OR age_days > max_age_days THEN 'stale'
            WHEN failed.warnings > 0 OR quarantined > 0 THEN 'warning'
            ELSE 'ok'
        END AS status,
        coalesce(n_rows, 0) AS n_rows, first_date, last_date,
        coalesce(failed.warnings, 0) AS warnings, coalesce(quarantined, 0) AS quarantined,
        coalesce(datasets.message, nullif(concat_ws(
            ' ',
            CASE WHEN age_days > max_age_days THEN
                format('It is {{:,}} days old, and max_age_days is {{:,}}.', age_days, max_age_days)
            END,
            failed.message
        ), '')) AS message,
        age_days
    FROM datasets
    LEFT JOIN aged USING (dataset)
    LEFT JOIN failed USING (dataset, run_id)
    LEFT JOIN set_aside USING (dataset)
    ORDER BY dataset
    """,
)

TRACK_RECORD = View(
    "track_record",
    "Each forecast once, as first issued before its outcome was in the data by a run that was not "
    "rolled back, with what happened",
    (
        *FORECASTS_ISSUED.columns,
        FORECASTS.column("actual"),
        Column(
            "is_of_other_data",
            "BOOLEAN",
            "Whether what is forecast was since revised or defined anew, as when measure changes. "
            "Today's outcome is then no test of the forecast, and actual is null",
        ),
    ),
    # The random walk's forecast is the data at its origin, so it shows whether that has changed:
    # by over 2% and 0.05 points of a yield, or of a volatility in percent a year. Two measures
    # of variance nearly agree on many a day, so once one of a symbol's has, any change counts.
    """
    WITH first_issued AS (
        SELECT * FROM forecasts_issued AS issued
        WHERE run_id NOT IN (SELECT run_id FROM runs WHERE rolled_back) AND NOT EXISTS (
            FROM issued_in_hindsight AS late
            WHERE late.run_id = issued.run_id AND late.study = issued.study
                AND late.variable = issued.variable AND late.origin = issued.origin
                AND late.horizon = issued.horizon
                AND late.maturity_months IS NOT DISTINCT FROM issued.maturity_months
        )
        QUALIFY run_id = min(run_id) OVER (
            PARTITION BY study, model, variable, maturity_months, origin, horizon
        )
    ), backtested AS (
        SELECT study, variable, maturity_months, origin, horizon, max(actual) AS actual,
            max(mean) FILTER (model = 'rw') AS walk
        FROM forecasts SEMI JOIN forecasts_issued USING (study, variable, origin) GROUP BY ALL
    ), happened AS (
        SELECT study, variable, maturity_months, origin, horizon, actual, walk
        FROM (
            SELECT *, 1 AS preference FROM backtested
            UNION ALL SELECT *, 2 FROM outcomes
        )
        QUALIFY rank() OVER (
            PARTITION BY study, variable, maturity_months, origin, horizon
            ORDER BY actual IS NULL, preference
        ) = 1
    ), walks AS (
        SELECT study, variable, maturity_months, origin, horizon, run_id, mean AS walk
        FROM forecasts_issued WHERE model = 'rw'
    ), compared AS (
        SELECT issued.*, happened.actual,
            CASE WHEN issued.maturity_months IS NULL THEN sqrt(252 * abs(walks.walk))
                ELSE walks.walk END AS was,
            CASE WHEN issued.maturity_months IS NULL THEN sqrt(252 * abs(happened.walk))
                ELSE happened.walk END AS now,
            abs(was - now) > 0.05 + 0.02 * abs(now) AS is_far
        FROM first_issued AS issued
        LEFT JOIN happened
            ON happened.study = issued.study AND happened.variable = issued.variable
            AND happened.origin = issued.origin AND happened.horizon = issued.horizon
            AND happened.maturity_months IS NOT DISTINCT FROM issued.maturity_months
        LEFT JOIN walks
            ON walks.study = issued.study AND walks.variable = issued.variable
            AND walks.origin = issued.origin AND walks.horizon = issued.horizon
            AND walks.maturity_months IS NOT DISTINCT FROM issued.maturity_months
            AND walks.run_id = issued.run_id
    ), judged AS (
        SELECT * EXCLUDE (was, now, is_far), coalesce(
            is_far OR maturity_months IS NULL AND abs(was - now) > 1e-9 * now
                AND bool_or(is_far) OVER (PARTITION BY study, variable),
            false
        ) AS is_of_other_data
        FROM compared
    )
    SELECT * REPLACE (CASE WHEN NOT is_of_other_data THEN actual END AS actual)
    FROM judged ORDER BY study, variable, model, origin, maturity_months, horizon
    """,
)

_A_YEAR = "percent a year"

CARRY = View(
    "carry",
    "What each bond earns over the shortest if the newest fitted curve stays as it is",
    (
        STUDY,
        MODEL,
        CURVES.column("date"),
        CURVES.column("maturity_months"),
        Column("yield_pct", "DOUBLE", "The fitted yield", _A_YEAR),
        Column(
            "carry_pct",
            "DOUBLE",
            "The yield less that of funding_months; null if the curve has none of a year or less",
            _A_YEAR,
            nullable=True,
        ),
        Column(
            "roll_down_pct",
            "DOUBLE",
            "The gain in price as the bond ages along the curve until the horizon",
            _A_YEAR,
        ),
        Column("total_pct", "DOUBLE", "Carry plus roll-down", _A_YEAR, nullable=True),
        Column(
            "funding_months",
            "DOUBLE",
            "The maturity that funds the bond: the curve's shortest",
            "months",
            nullable=True,
        ),
        Column(
            "instrument",
            "VARCHAR",
            "What is held: a bond at par, a zero-coupon bond, or a bill on a discount basis",
            allowed=("par", "zero", "discount"),
        ),
        Column(
            "horizon_months",
            "DOUBLE",
            "How long it is held: a year, or to maturity. 0 is for an instant",
            "months",
        ),
    ),
    # A curve that stores no roll-down, as those of earlier releases, gets that of an instant. For a
    # zero it is the forward rate less the yield; for a par bond, its duration times the slope of a
    # parabola through its neighbours.
    """
    WITH newest AS (
        SELECT *, maturity_months / 12 AS years,
            CASE WHEN quote = 'discount' THEN par_pct ELSE fitted_pct END AS earns_pct
        FROM curves WHERE extrapolated IS NOT TRUE
        QUALIFY date = max(date) OVER (PARTITION BY study, model)
    ), quoted AS (
        FROM newest QUALIFY maturity_months >= coalesce(
            min(maturity_months) FILTER (observed_pct IS NOT NULL) OVER (PARTITION BY study, model),
            0
        )
    ), beside AS (
        SELECT *,
            first_value(earns_pct) OVER curve AS shortest_pct,
            first_value(maturity_months) OVER curve AS shortest_months,
            years - lag(years) OVER curve AS back,
            lead(years) OVER curve - years AS ahead,
            fitted_pct - lag(fitted_pct) OVER curve AS rise_back,
            lead(fitted_pct) OVER curve - fitted_pct AS rise_ahead
        FROM quoted WINDOW curve AS (PARTITION BY study, model ORDER BY maturity_months)
    ), sloped AS (
        SELECT *,
            coalesce(
                (rise_back / back * ahead + rise_ahead / ahead * back) / (back + ahead),
                rise_back / back,
                rise_ahead / ahead
            ) AS slope,
            CASE WHEN abs(fitted_pct) < 1e-6 THEN years
                ELSE (1 - pow(1 + fitted_pct / 200, -2 * years)) / (fitted_pct / 100)
            END AS duration
        FROM beside
    ), earned AS (
        SELECT *,
            CASE WHEN shortest_months <= 12 THEN shortest_months END AS funding_months,
            CASE WHEN shortest_months <= 12 THEN earns_pct - shortest_pct END AS carry_pct,
            coalesce(roll_down_pct, forward_pct - zero_pct, duration * slope) AS gain_pct
        FROM sloped
    )
    SELECT study, model, date, maturity_months, fitted_pct AS yield_pct, carry_pct,
        gain_pct AS roll_down_pct, carry_pct + gain_pct AS total_pct, funding_months,
        coalesce(quote, CASE WHEN zero_pct IS NULL THEN 'par' ELSE 'zero' END) AS instrument,
        CASE WHEN earned.roll_down_pct IS NULL THEN 0 ELSE least(maturity_months, 12) END
            AS horizon_months
    FROM earned ORDER BY study, model, maturity_months
    """,
)

OUTSIDE_RECORD = View(
    "outside_record",
    "Each outside forecast as first read, with what happened, and what no change and blend said on "
    "its day of issue",
    tuple(c for c in OUTSIDE_ISSUED.columns if c.name not in ("is_waiting", "run_id")),
    "SELECT * EXCLUDE (is_waiting, run_id) FROM outside_issued WHERE NOT is_waiting",
)

VIEWS = (
    LATEST_CURVE,
    LATEST_FORECASTS,
    LATEST_WEIGHTS,
    LATEST_RISK,
    LEADERBOARD,
    DATA_HEALTH,
    TRACK_RECORD,
    CARRY,
    OUTSIDE_RECORD,
    MOVES,
)

MACRO_AS_OF = """
    CREATE MACRO macro_as_of(known_on) AS TABLE
    SELECT * FROM macro
    WHERE known_from <= CAST(known_on AS DATE)
        AND (known_until IS NULL OR known_until > CAST(known_on AS DATE))
"""
