"""The conditions of the setting `fail_on`, by which a run that has published ends as failed.

They are read from a version's stored rows, so a run that changes nothing meets them again.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

import duckdb

from termvol.tasks.runs.run import Run
from termvol.tasks.studies.backtest.study import ForecastStudy
from termvol.tasks.studies.framework.execution import StudyRun
from termvol.tasks.studies.framework.study import Study
from termvol.warehouse.database import tables_of
from termvol.warehouse.manifest import Version
from termvol.warehouse.schema import Table
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.results import SERIES
from termvol.warehouse.tables.scenarios import SCENARIOS

MOST_NAMED = 5
# For each kind of dataset that has series, in SQL: a row's series, and its day.
SERIES_OF = {
    "yields": ("format('{:g} months', maturity_months)", "date"),
    "macro": ("series", "date"),
    "daily": ("symbol", "date"),
    "bars": ("symbol", "bar_end::DATE"),
}
_LAST_FITS = """
    SELECT model, variable, max(origin), arg_max_null(message, origin) FROM fits GROUP BY ALL
    HAVING arg_max(status, origin) = 'failed' ORDER BY ALL
"""
_LAST_FORECASTS = """
    SELECT model, variable, max(origin), max(origin) FILTER (is_forecast) FROM (
        SELECT model, variable, origin, mean IS NOT NULL AS is_forecast FROM forecasts
        UNION ALL SELECT model, variable, origin, false FROM fits
    ) GROUP BY ALL
"""


def stale_series(run: Run, version: Version, max_age_days: int, today: date) -> list[str]:
    """Name the symbols, maturities or series of a dataset that are older than allowed."""
    series, day = SERIES_OF[version.kind]
    # A day past the dataset's last was mistyped into the future. One more is a bar's in UTC.
    sql = f"""
        SELECT {series}, max({day}) AS last FROM {version.kind} WHERE {day} <= $newest::DATE + 1
        GROUP BY ALL HAVING $today::DATE - last > $most ORDER BY last, 1
    """
    limits = {"newest": version.last_date, "today": today, "most": max_age_days}
    with tables_of(run.home, version, [version.kind], run.as_of) as connection:
        rows = connection.execute(sql, limits).fetchall()
    ages = [f"{name} ends on {last}, {(today - last).days:,} days ago" for name, last in rows]
    problem = f"{_some_of(ages)}, and max_age_days is {max_age_days:,} (fail_on: stale_series)."
    return [problem] if rows else []


def study_alarms(study: StudyRun, version: Version, fail_on: Collection[str]) -> list[str]:
    """Write a sentence for each condition that a study's results meet."""
    stored = (part.table for part in version.parts if part.table in TABLES)
    tables = {"doubts", "fits", "forecasts", *stored}
    alarms = []
    with tables_of(study.context.run.home, version, sorted(tables)) as connection:
        if "doubt" in fail_on and (doubts := list(_newest_doubts(connection))):
            count = f"{len(doubts):,} newest figures are" if doubts[1:] else "a newest figure is"
            alarms.append(f"{count} doubted (fail_on: doubt). {doubts[0]}")
        if "no_latest_forecast" in fail_on and (lacking := _lacking(connection, study, version)):
            alarms.append(f"{_some_of(lacking)} (fail_on: no_latest_forecast).")
    return alarms


def _newest_doubts(connection: duckdb.DuckDBPyConnection) -> Iterator[str]:
    for (name,) in connection.execute("SELECT DISTINCT name FROM doubts ORDER BY 1").fetchall():
        sql = f"""
            SELECT concat_ws(', ', model, variable, date) || ': ' || reason FROM doubts
            WHERE name = ? AND {is_newest(table_of_doubt(name))} ORDER BY abs(value) DESC, 1
        """
        yield from (text for (text,) in connection.execute(sql, [name]).fetchall())


def table_of_doubt(name: str) -> Table:
    prefix, is_column, _ = name.partition(".")
    return TABLES.get(prefix, SERIES) if is_column else SERIES


def is_newest(table: Table) -> str:
    """Say in SQL whether a row of `doubts` is of the table's newest day, for its own variable."""
    day = next((name for name in ("origin", "date") if name in table.names), None)
    if day is None or table is SCENARIOS:  # all of it is estimated on, or starts from, that day
        return "true"
    newest = f"SELECT max(figure.{day}) FROM {table.name} AS figure"
    labels = {"variable": "variable", "symbol": "variable"}
    labels |= {"name": "name", "model": "model"} if table is SERIES else {}
    alike = [
        f"figure.{column} IS NOT DISTINCT FROM doubts.{label}"
        for column, label in labels.items()
        if column in table.names
    ]
    of_its_own = f"{newest} WHERE {' AND '.join(alike) or 'true'}"
    return f"(date IS NULL OR date >= coalesce(({of_its_own}), ({newest})))"


def _lacking(connection: duckdb.DuckDBPyConnection, study: StudyRun, version: Version) -> list[str]:
    settings: Study = study.study
    if isinstance(settings, ForecastStudy):
        return _lacking_forecasts(connection, settings, settings.variables(study.context))
    if settings.only_describes:
        return []
    lacking = [
        f"the newest fit of {model}, at {origin}, failed{_because(message)}"
        for model, _, origin, message in connection.execute(_LAST_FITS).fetchall()
    ]
    return lacking or settings.lacking_newest(study.context, version)


def _lacking_forecasts(
    connection: duckdb.DuckDBPyConnection, study: ForecastStudy, variables: Sequence[str]
) -> list[str]:
    rows = connection.execute(_LAST_FORECASTS).fetchall()
    if not rows:
        return ["it has no forecast"]
    newest = max(origin for _, _, origin, _ in rows)
    current = {(model, variable) for model, variable, _, last in rows if last == newest}
    served = {variable for _, variable in current}
    # A default list leaves out the models that a variable cannot support, and that is no fault.
    chosen = {(model, variable) for model, variable, *_ in rows}
    chosen |= {(model, variable) for model in study.models or () for variable in variables}
    missed: dict[str, list[str]] = {}
    for model, variable in sorted(chosen - current):
        if variable in served:
            missed.setdefault(model, []).append(variable)
    errors = {row[:2]: row[3] for row in connection.execute(_LAST_FITS).fetchall()}
    lacking = []
    for model, of_model in missed.items():
        which = f" of {_some_of(of_model, ', ')}" if len(variables) > 1 else ""
        cause = _because(errors.get((model, of_model[0])))
        lacking.append(f"{model} has no forecast{which} from {newest}{cause}")
    return lacking + [
        f"{variable} has no forecast from {newest}"
        for variable in variables
        if variable not in served
    ]


def _because(message: str | None) -> str:
    return f": {' '.join(message.split()).rstrip('.')}" if message else ""


def _some_of(items: Sequence[str], separator: str = "; ") -> str:
    more = [f"and {len(items) - MOST_NAMED:,} more"] if len(items) > MOST_NAMED else []
    return separator.join([*items[:MOST_NAMED], *more])
