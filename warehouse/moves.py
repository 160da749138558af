"""The view of how each headline figure has changed."""

from termvol.warehouse.schema import Column, View
from termvol.warehouse.tables.inputs import MATURITY
from termvol.warehouse.tables.results import MODEL, VARIABLE

_UNIT = "that of the figure"

MOVES = View(
    "moves",
    "The change of each headline figure over a week, a month and a year to its newest date. A "
    "monthly figure has no week, and a doubted one no row",
    (
        Column("subject", "VARCHAR", "The dataset or study"),
        Column(
            "name",
            "VARCHAR",
            "yield; a name of series, dated when it was known; or forecast, that of blend at its "
            "longest horizon, dated at the origin",
        ),
        MATURITY.optional(),
        Column("period", "VARCHAR", "How far back it looks", allowed=("week", "month", "year")),
        Column("from_date", "DATE", "The earlier date. Before a month's last day, a month's last"),
        Column("to_date", "DATE", "The figure's newest date"),
        Column("from_value", "DOUBLE", "The earlier value", _UNIT),
        Column("to_value", "DOUBLE", "The newest value", _UNIT),
        Column("change", "DOUBLE", "The newest less the earlier", _UNIT),
        MODEL.optional(),
        VARIABLE.optional(),
    ),
    # A model's real-time twin stands in only where the model itself did not run.
    """
    WITH estimates AS (
        SELECT study AS subject, name, maturity_months, model, variable, value,
            CASE WHEN name = 'recession_probability' THEN last_day(date - INTERVAL 1 YEAR)
                ELSE date END AS date,
            EXISTS (
                FROM doubts WHERE doubts.study = series.study AND doubts.model = series.model
                    AND doubts.name = series.name AND doubts.date = series.date
                    AND doubts.maturity_months IS NOT DISTINCT FROM series.maturity_months
            ) AS doubted
        FROM series WHERE name IN (
            'term_premium', 'breakeven', 'breakeven_5y5y', 'shadow_rate', 'recession_probability'
        )
        QUALIFY model = min(model) OVER (PARTITION BY study, name, replace(model, '-realtime', ''))
    ), figures AS (
        SELECT dataset AS subject, 'yield' AS name, maturity_months, NULL::VARCHAR AS model,
            NULL::VARCHAR AS variable, yield_pct AS value, date, false AS doubted
        FROM yields
        UNION ALL FROM estimates
        UNION ALL
        SELECT study, 'forecast', maturity_months, model, variable, mean, origin, EXISTS (
            FROM doubts WHERE doubts.study = forecasts.study AND doubts.model = 'blend'
                AND doubts.name = 'forecasts.mean' AND doubts.variable = forecasts.variable
                AND doubts.date = origin AND doubts.horizon = forecasts.horizon
                AND doubts.maturity_months IS NOT DISTINCT FROM forecasts.maturity_months
        )
        FROM forecasts SEMI JOIN (
            SELECT study, model, max(horizon) AS horizon FROM forecasts WHERE model = 'blend'
            GROUP BY ALL
        ) AS longest USING (study, model, horizon)
    ), last AS (
        SELECT subject, name, maturity_months, model, variable, max(date) AS to_date,
            arg_max(value, date) AS to_value, arg_max(doubted, date) AS doubted
        FROM figures GROUP BY ALL
    ), newest AS (
        SELECT *,
            last_day(to_date) - to_date
                <= CASE isodow(to_date) WHEN 5 THEN 2 WHEN 6 THEN 1 ELSE 0 END AS ends_month
        FROM last
        QUALIFY to_date >= max(to_date) OVER (PARTITION BY subject, name, model, variable) - 31
    ), aimed AS (
        SELECT *, CASE
            WHEN period = 'week' THEN to_date - 7
            WHEN ends_month THEN last_day(to_date - to_months(months))
            ELSE (to_date - to_months(months))::DATE
        END AS aim
        FROM newest, (VALUES ('week', 0, 4, 0), ('month', 1, 10, 3), ('year', 12, 10, 3))
            AS periods(period, months, most_days_early, most_days_late)
        WHERE NOT doubted
    ), paired AS (
        SELECT aimed.*, earlier.date AS from_date, earlier.value AS from_value,
            earlier.doubted AS was_doubted
        FROM aimed JOIN figures AS earlier
            ON earlier.subject = aimed.subject AND earlier.name = aimed.name
            AND earlier.maturity_months IS NOT DISTINCT FROM aimed.maturity_months
            AND earlier.model IS NOT DISTINCT FROM aimed.model
            AND earlier.variable IS NOT DISTINCT FROM aimed.variable
            AND earlier.date BETWEEN aim - most_days_early AND aim + most_days_late
        QUALIFY row_number() OVER (
            PARTITION BY aimed.subject, aimed.name, aimed.maturity_months, aimed.model,
                aimed.variable, period
            ORDER BY earlier.date > aim, abs(earlier.date - aim)
        ) = 1
    )
    SELECT subject, name, maturity_months, period, from_date, to_date, from_value, to_value,
        to_value - from_value AS change, model, variable
    FROM paired WHERE NOT was_doubted
    ORDER BY subject, name, model, variable, maturity_months, months
    """,
)
