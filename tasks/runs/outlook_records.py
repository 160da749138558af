"""Keeps each outlook and each outside forecast as it first was, and fills in what happened.

A study sees only today's inputs, so this is done when a run is published.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from termvol.models.yield_forecast.outside import against_benchmark
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.outcomes import last_version
from termvol.tasks.runs.run import Run
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.yields import OF_YIELDS
from termvol.tasks.studies.kinds.yield_forecast.quotes import Quotes
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Manifest, Part, Version
from termvol.warehouse.parquet import read_frame, write_part
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.yield_forecast import (
    OUTLOOK,
    OUTLOOK_RECORD,
    OUTSIDE_FORECASTS,
    OUTSIDE_ISSUED,
    OUTSIDE_SCORES,
)

BENCHMARKS = ("no_change", "blend")
# A change of these corrects how a file is read, and is no edit of its forecasts.
_OF_READING = (
    *("targets", "units", "date_order", "decimal_mark"),
    *("columns", "sheet", "where", "layout"),
)


def write_records(run: Run, manifest: Manifest, previous: Manifest) -> list[Part]:
    """Write `outlook_record`, `outside_issued` and `outside_scores`. --as-of keeps no record."""
    previous = Manifest() if run.as_of else previous

    def read(table: Table, source: Manifest) -> pd.DataFrame:
        return read_frame(run.home, table, source.parts_of(table.name))

    outlooks = read(OUTLOOK_RECORD, previous)
    new_outlooks = read(OUTLOOK, Manifest() if run.as_of else manifest).assign(actual=np.nan)
    outside = read(OUTSIDE_ISSUED, previous)
    outside = outside[~outside["dataset"].isin(list(_read_otherwise(run, manifest, previous)))]
    outside = _with_new_forecasts(outside, read(OUTSIDE_ISSUED, manifest), manifest, previous)

    for name in {*outlooks["study"], *new_outlooks["study"], *outside["study"]}:
        version = last_version(run, manifest, name)
        if version is None or (quotes := _quotes(run, manifest, name, version)) is None:
            continue
        is_past = (new_outlooks["study"] == name) & (
            new_outlooks["target"] <= quotes.yields.index[-1]
        )
        new_outlooks = new_outlooks[~is_past]
        rows = outlooks[outlooks["study"] == name]
        rows = rows.assign(
            target_from=rows["target"], issued=rows["date"], no_change=rows["spot_pct"]
        )
        outlooks.loc[rows.index, "actual"] = _actuals(rows, quotes)
        end = pd.Timestamp(version.settings.get("end") or pd.Timestamp.max)
        rows = outside[(outside["study"] == name) & (outside["target"] <= end)]
        outside.loc[rows.index, "actual"] = _actuals(rows, quotes)

    outlooks = _joined(outlooks, new_outlooks).drop_duplicates(list(OUTLOOK.key))
    scores = pd.DataFrame(_scores(_in_use(outside, manifest)), columns=OUTSIDE_SCORES.names)
    tables = {OUTLOOK_RECORD: outlooks, OUTSIDE_ISSUED: outside, OUTSIDE_SCORES: scores}
    return [
        write_part(run.home, table, rows.sort_values(list(table.key)))
        for table, rows in tables.items()
        if len(rows) or manifest.parts_of(table.name)  # or the studies' own rows would be published
    ]


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([rows for rows in (first, second) if len(rows)] or [first], ignore_index=True)


def _read_otherwise(run: Run, manifest: Manifest, previous: Manifest) -> Iterator[str]:
    """Name the datasets in which new settings changed a row. Pinning a reading changes none."""
    for name, subject in manifest.datasets.items():
        now, before = subject.version, previous.version_of(name, subject.kind)
        if subject.kind != OUTSIDE_FORECASTS.name or not (now and before):
            continue
        if any(now.settings.get(s) != before.settings.get(s) for s in _OF_READING):
            parts = [each.parts_of(subject.kind) for each in (before, now)]
            if damaged_parts(run.home, [*parts[0], *parts[1]]):
                yield name
                continue
            old, new = (read_frame(run.home, OUTSIDE_FORECASTS, each) for each in parts)
            if len(old.merge(new)) < len(old):
                yield name


def _with_new_forecasts(
    recorded: pd.DataFrame, today: pd.DataFrame, manifest: Manifest, previous: Manifest
) -> pd.DataFrame:
    """Keep each recorded row. One that was waiting gets its benchmarks, and keeps its value."""
    key = list(OUTSIDE_ISSUED.key)
    # A study that did not run has nothing new, and may hold a reading that was since corrected.
    studies = manifest.studies.items()
    ran = [name for name, each in studies if each.version != previous.version_of(name, each.kind)]
    rows = _joined(recorded, today[today["study"].isin(ran)])
    is_renamed = ~rows["dataset"].isin(list(manifest.datasets))
    rows["dataset"] = rows["dataset"].mask(
        is_renamed, rows.groupby(key)["dataset"].transform("last")
    )
    rows["value"] = rows.groupby(key)["value"].transform("first")
    return rows.sort_values("is_waiting", kind="stable").drop_duplicates(key)


def _quotes(run: Run, manifest: Manifest, name: str, version: Version) -> Quotes | None:
    """Read all of a study's yields, whatever its `end`."""
    source = manifest.subjects.get(version.settings.get("yields", ""))
    if source and source.version and source.kind in OF_YIELDS:
        end = pd.Timestamp(run.as_of) if run.as_of else None
        context = Context(run, name, {"yields": source.version}, end=end)
        with suppress(UpdateError, WarehouseError):  # the study's own run says what is wrong
            return Quotes.read(context, version.settings.get("basis", "as_quoted"))
    return None


def _actuals(rows: pd.DataFrame, quotes: Quotes) -> pd.Series:
    """Look up the outcomes. A known one stays if the yields lack it, or are now of other data.

    As in `track_record`, that shows in the yield on the day of issue: by over 2% and 0.05 points.
    """
    now = quotes.last_by(rows["issued"], rows["maturity_months"])
    is_other_data = (rows["no_change"] - now).abs() > 0.05 + 0.02 * np.abs(now)
    found = pd.Series(quotes.outcomes(rows), rows.index).mask(is_other_data)
    return found.fillna(rows["actual"])


def _in_use(outside: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Select the rows with an outcome that their study's settings still ask for."""
    is_wanted = pd.Series(False, outside.index)
    for name, study in manifest.studies.items():
        if (version := study.version) and (datasets := version.settings.get("outside")):
            is_wanted |= (
                (outside["study"] == name)
                & outside["dataset"].isin(datasets)
                & (outside["issued"] >= (version.settings.get("start") or pd.Timestamp.min))
                & (outside["target"] <= (version.settings.get("end") or pd.Timestamp.max))
            )
    return outside[is_wanted].dropna(subset="actual")


def _scores(rows: pd.DataFrame) -> Iterator[dict[str, object]]:
    issued, target = rows["issued"].dt, rows["target"].dt
    rows = rows.assign(horizon=12 * (target.year - issued.year) + target.month - issued.month)
    for more in ([], ["maturity_months"], ["maturity_months", "horizon"]):
        names = ["study", "forecaster", *more]
        for labels, group in rows.groupby(names):
            for benchmark in BENCHMARKS:
                if score := against_benchmark(group, benchmark):
                    yield dict(zip(names, labels, strict=True), benchmark=benchmark) | {
                        "n": score.n,
                        "rmse": score.rmse,
                        "ratio": score.ratio,
                        **vars(score.verdict),
                    }
