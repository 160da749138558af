"""Each model's worst figures and its doubts, from a project that has been refreshed."""

import pandas as pd

from termvol.tasks.studies.terms import declared_limits, declared_terms
from termvol.warehouse.tables import TABLES
from termvol.warehouse.terms import STORED_IN

MONTH = 21
# What stands for the model, and for the place, in each table.
MODELS = ("model", "portfolio", "method", "measure")
PLACES = ("symbol", "variable", "origin", "date", "maturity_months", "horizon")
# The random walk's forecast of a variance is the origin's own.
OVER_THE_LAST_MONTH = f"""
    WITH recent AS (
        SELECT study, variable, origin, avg(mean) OVER (
            PARTITION BY study, variable ORDER BY origin ROWS {MONTH - 1} PRECEDING
        ) AS last_month
        FROM forecasts WHERE model = 'rw' AND horizon = 1 AND maturity_months IS NULL
    )
    SELECT study, model, 'volatility over the last month''s' AS name,
        sqrt(mean / last_month) AS value, concat_ws(' ', variable, origin, horizon) AS place
    FROM forecasts JOIN recent USING (study, variable, origin)
"""


def extremes(project):
    """Give the count, the lowest and the highest of each model's figures that have a limit."""
    figures = " UNION ALL BY NAME ".join(f"({sql})" for sql in [*_selects(), OVER_THE_LAST_MONTH])
    return project.query(f"""
        SELECT study, model, name, count(*) AS n, min(value) AS lowest,
            arg_min(place, value) AS lowest_at, max(value) AS highest,
            arg_max(place, value) AS highest_at
        FROM ({figures}) WHERE value IS NOT NULL GROUP BY ALL ORDER BY ALL
    """)


def doubts(project):
    return project.query("""
        SELECT study, model, name, count(*) AS doubts, min(date) AS first, max(date) AS last,
            arg_max(concat_ws(' ', variable, date, reason), abs(value)) AS largest
        FROM doubts GROUP BY ALL ORDER BY ALL
    """)


def failed_fits(project):
    return project.query("""
        SELECT study, model, count(*) FILTER (status = 'failed') AS failed, count(*) AS fits,
            max(origin) FILTER (status = 'failed') AS last,
            arg_max(message[:100], origin) FILTER (status = 'failed') AS message
        FROM fits GROUP BY ALL HAVING failed > 0 ORDER BY ALL
    """)


def described(project):
    tables = {"Extremes": extremes, "Doubts": doubts, "Failed fits": failed_fits}
    parts = []
    with pd.option_context("display.max_colwidth", None):
        for title, table in tables.items():
            rows = table(project)
            shown = rows.to_string(index=False, float_format="{:.4g}".format)
            parts.append(f"{title}\n{shown}" if len(rows) else f"{title}: none")
    return "\n".join(parts)


def _selects():
    for name in dict.fromkeys(name for limit in declared_limits() for name in limit.columns):
        table, column = name.split(".")
        yield _select(table, column, name, "true")
    for term in declared_terms():
        if term.limit:
            table, column = STORED_IN[term.kind]
            yield _select(table, "value", term.name, f"{column} = '{term.name}'")


def _select(table, column, name, condition):
    columns = TABLES[table].names
    model = next((each for each in MODELS if each in columns), "NULL::VARCHAR")
    place = ", ".join(f"nullif({each}::VARCHAR, 'yield')" for each in PLACES if each in columns)
    return f"""
        SELECT study, {model} AS model, '{name}' AS name, {column} AS value,
            concat_ws(' ', {place}) AS place
        FROM {table} WHERE {condition}
    """
