"""Looks up the outcomes of issued forecasts in the data, where today's backtest does not have them.

One that is there already when its forecast is issued keeps that forecast out of the track record.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd

from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.studies.backtest.study import ForecastStudy
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.kinds import study_class
from termvol.warehouse.database import views_of
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.manifest import Manifest, Part, Version
from termvol.warehouse.parquet import read_frame, write_part
from termvol.warehouse.tables.results import FORECASTS_ISSUED, ISSUED_IN_HINDSIGHT, OUTCOMES

_CELL = list(OUTCOMES.key)
# A study that is up to date with its data lacks only the outcomes that are still to come.
_NOT_IN_THE_BACKTEST = """
    SELECT DISTINCT study, variable, maturity_months, origin, horizon
    FROM forecasts_issued AS issued
    ANTI JOIN (
        FROM forecasts WHERE actual IS NOT NULL OR list_contains(?::VARCHAR[], study)
    ) AS today
        ON today.study = issued.study AND today.variable = issued.variable
        AND today.origin = issued.origin AND today.horizon = issued.horizon
        AND today.maturity_months IS NOT DISTINCT FROM issued.maturity_months
"""
_KNOWN_BEFORE = """
    SELECT study, variable, maturity_months, origin, horizon, max(actual) AS actual,
        max(mean) FILTER (model = 'rw') AS at_origin
    FROM forecasts SEMI JOIN cells USING (study, variable, origin) GROUP BY ALL
    UNION ALL FROM outcomes
"""


def write_outcomes(run: Run, manifest: Manifest, previous: Manifest) -> Part:
    """Write the table `outcomes`. One that was known stays, if the data no longer has it."""
    up_to_date = [
        name
        for name, study in manifest.studies.items()
        if study.status == "current" and study.version and not study.version.settings.get("end")
    ]
    with views_of(run.home, manifest, only=("forecasts", "forecasts_issued")) as connection:
        cells = connection.execute(_NOT_IN_THE_BACKTEST, [up_to_date]).df()
    cells = cells.astype({"origin": "datetime64[ns]"})
    pieces: list[pd.DataFrame] = []
    for name, of_study in cells.groupby("study"):
        if version := last_version(run, manifest, str(name)):
            pieces += _looked_up(run, manifest, version, of_study)
    if len(cells):
        pieces += _known_before(run, previous, cells)
    rows = _joined(pieces, OUTCOMES.names).dropna(subset="actual")
    return write_part(run.home, OUTCOMES, rows.drop_duplicates(_CELL).sort_values(_CELL))


def issued_in_hindsight(run: Run, manifest: Manifest, issued: Sequence[Part]) -> pd.DataFrame:
    """List the forecasts that this manifest's run issued though its data had their outcomes."""
    pieces = []
    for name, study in manifest.studies.items():
        if not study.version or not _study_of(study.version):
            continue
        hidden_until = _last_date_hidden_by_input(manifest, study.version)
        if not (hidden_until or study.version.settings.get("end")):
            continue  # it forecasts from the newest data
        of_study = [("run_id", "==", manifest.run_id), ("study", "==", name)]
        cells = read_frame(run.home, FORECASTS_ISSUED, issued, [*_CELL, "target"], of_study)
        cells = cells.drop_duplicates(_CELL)
        found = _looked_up(run, manifest, study.version, cells)
        pieces += [rows.dropna(subset="actual") for rows in found]
        if hidden_until:
            pieces.append(cells[cells["target"] <= hidden_until])
    return _joined(pieces, _CELL).drop_duplicates().assign(run_id=manifest.run_id)


def recorded_hindsight(run: Run, previous: Manifest) -> list[Part]:
    """Give the files of `issued_in_hindsight`. If an earlier release left none, ask its runs."""
    if parts := previous.parts_of(ISSUED_IN_HINDSIGHT.name):
        return parts
    issued = previous.parts_of(FORECASTS_ISSUED.name)
    kept = [manifest for manifest in run.home.archive() if manifest.as_of is None]
    pieces = [issued_in_hindsight(run, manifest, issued) for manifest in kept]
    return [write_part(run.home, ISSUED_IN_HINDSIGHT, _joined(pieces, ISSUED_IN_HINDSIGHT.names))]


def _looked_up(
    run: Run, manifest: Manifest, version: Version, cells: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """Add `actual` and `at_origin` to one study's cells, from all of its input, whatever `end`."""
    study = _study_of(version)
    if study is None or cells.empty:
        return
    role = study.target_role
    source = manifest.subjects.get(study.input_names[role])
    if not (source and source.version and source.kind in study.input_kinds[role]):
        return
    context = Context(run, cells["study"].iloc[0], {role: source.version}, cells["origin"].min())
    by_variable = {str(variable): rows for variable, rows in cells.groupby("variable")}
    with suppress(UpdateError, WarehouseError):  # the study's own run says what is wrong
        for variable, observed in study.observed(context, list(by_variable)):
            cell_groups = by_variable[variable].groupby(
                ["maturity_months", "horizon"], dropna=False
            )
            for (maturity, horizon), rows in cell_groups:
                values = observed.reindex(columns=[maturity]).iloc[:, 0]
                yield rows.assign(
                    actual=study.outcomes(values, horizon).reindex(rows["origin"]).to_numpy(),
                    at_origin=values.reindex(rows["origin"]).to_numpy(),
                )


def _known_before(run: Run, previous: Manifest, cells: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Give the outcomes that the previous run published for these cells."""
    with (
        suppress(WarehouseError),  # the ledger has named the damaged file
        views_of(run.home, previous, only=("forecasts", "outcomes")) as connection,
    ):
        connection.register("cells", cells)
        yield cells.merge(connection.execute(_KNOWN_BEFORE).df(), on=_CELL)


def _study_of(version: Version) -> ForecastStudy | None:
    """Restore a forecast study's settings, unchecked, since a user's model may be gone."""
    kind = study_class(version.kind)
    return kind.model_construct(**version.settings) if issubclass(kind, ForecastStudy) else None


def last_version(run: Run, manifest: Manifest, name: str) -> Version | None:
    """Find the study's version, also if it has since been taken out of the settings."""
    if (study := manifest.studies.get(name)) and study.version:
        return study.version
    for earlier in reversed(run.home.archive()):
        study = earlier.studies.get(name)
        if study and study.version and not earlier.as_of and manifest.follows_from(earlier.run_id):
            return study.version
    return None


def _last_date_hidden_by_input(manifest: Manifest, version: Version) -> pd.Timestamp | None:
    """Give the newest date of the data behind an input study, if that study ends before it."""
    for name in version.inputs.keys() & manifest.studies.keys():
        source = manifest.studies[name].version
        if source is None or not (end := source.settings.get("end")):
            continue
        for dataset in (manifest.datasets.get(each) for each in source.inputs):
            last = dataset.version.last_date if dataset and dataset.version else None
            if dataset and dataset.kind != "events" and last and str(last) > end:
                return pd.Timestamp(last)
    return None


def _joined(pieces: Sequence[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [rows[columns] for rows in pieces if len(rows)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=columns)
