"""What changed since the last publication that had other data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from expectations.inputs import UNREVISED
from tasks.report import wording
from tasks.report.content import Brief, Cell, CellTable, number, shown
from tasks.report.published import Published
from tasks.report.standing import Figure
from warehouse.home import Home
from warehouse.manifest import Manifest

TITLE = "What changed"
MOST_MOVES, MOST_NAMED, MOST_REVISED_SERIES = 3, 4, 500
USUAL_MOVES = {"bp": 25, "points": 5}  # in a month; they only rank moves of different units
_DAY = re.compile(r"\d{4}-\d\d-\d\d")

_FAILED_CHECKS = """
    SELECT subject, expectation, unexpected_count, message FROM validations
    SEMI JOIN (SELECT dataset AS subject, run_id FROM datasets) AS standing USING (subject, run_id)
    WHERE NOT success AND expectation <> ? ORDER BY ALL
"""
_REVISIONS = """
    SELECT dataset, series, count(*) AS revised, min(date) AS first, max(date) AS last,
        max(abs(new_value - old_value)) AS largest
    FROM revisions JOIN datasets USING (dataset) WHERE run_id > ?
    GROUP BY ALL ORDER BY dataset, revised DESC, series
"""


def last_with_other_data(home: Home, now: Manifest) -> Manifest | None:
    """So a run that finds nothing new still reports the month's changes."""
    for earlier in reversed(home.archive()):
        is_before = earlier.as_of is None and now.follows_from(earlier.run_id)
        if is_before and _data(earlier) != _data(now):
            return earlier
    return None


def published_on(manifest: Manifest) -> str:
    return wording.day(datetime.strptime(manifest.run_id[:8], "%Y%m%d"))


def nothing_to_compare(reason: str) -> Brief:
    return Brief("changes", TITLE, [reason])


@dataclass(frozen=True)
class Publication:
    manifest: Manifest
    results: Published
    figures: Mapping[tuple[str, str], Figure]


def changes(now: Publication, then: Publication, forecasts: Sequence[CellTable]) -> Brief:
    """`forecasts` are the kinds' own tables of how their forecasts were revised."""
    pairs = [(new, then.figures[key]) for key, new in now.figures.items() if key in then.figures]
    moved = [(new, old) for new, old in pairs if new.change_from(old)]
    warnings = pd.DataFrame(_new_warnings(now, then), columns=["Dataset or study", "Warning"])
    revisions = now.results.frame(_REVISIONS, then.manifest.run_id)
    sentences = [
        _new_data(now.manifest, then.manifest),
        *_largest_moves([pair for pair in moved if not pair[0].is_forecast]),
        *_revised_forecasts([pair for pair in moved if pair[0].is_forecast]),
        f"{_about_warnings(warnings)} {_about_revisions(revisions)}",
    ]
    warnings["Warning"] = [Cell(text, "prose") for text in warnings["Warning"]]
    details = [CellTable("New warnings", "", warnings), _revisions_table(revisions), *forecasts]
    return Brief("changes", TITLE, sentences, details=shown(details), more="The changes in full")


def _data(manifest: Manifest) -> dict[str, list[str]]:
    return {name: each.version.data for name, each in manifest.datasets.items() if each.version}


def _new_data(now: Manifest, then: Manifest) -> str:
    before, news = _data(then), []
    for name, data in _data(now).items():
        version = now.datasets[name].version
        if version and data != before.get(name):
            is_dated = version.last_date and version.kind != "events"
            news.append(f"{name} (to {version.last_date})" if is_dated else name)
    gone = [name for name in before if name not in _data(now)]
    text = f"Since the data published on {published_on(then)}, "
    text += f"there is new data in {_some(news)}." if news else "no dataset has new data."
    return text + (f" No longer published: {_some(gone)}." if gone else "")


def _largest_moves(pairs: list[tuple[Figure, Figure]]) -> Iterator[str]:
    def size(pair: tuple[Figure, Figure]) -> float:
        return abs(pair[0].change_from(pair[1])) / USUAL_MOVES[pair[0].moves_in]

    largest = sorted(pairs, key=size, reverse=True)[:MOST_MOVES]
    if largest:
        yield "The largest moves: " + "; ".join(_move(*pair) for pair in largest) + "."


def _revised_forecasts(pairs: list[tuple[Figure, Figure]]) -> Iterator[str]:
    if pairs:
        yield "Forecasts: " + "; ".join(_move(*pair) for pair in pairs[:MOST_MOVES]) + "."


def _move(new: Figure, old: Figure) -> str:
    verb = "rose" if new.value > old.value else "fell"
    label = new.label[0].lower() + new.label[1:]
    return f"the {label} {verb} from {old.text} to {new.text} ({new.source})"


def _new_warnings(now: Publication, then: Publication) -> Iterator[tuple[str, str]]:
    """A warning's counts grow with the sample, so its words alone cannot say that it is new."""
    before = then.results.frame(_FAILED_CHECKS, UNREVISED.name)
    counts = before.set_index(["subject", "expectation"])["unexpected_count"]
    for check in now.results.frame(_FAILED_CHECKS, UNREVISED.name).itertuples():
        if check.unexpected_count > counts.get((check.subject, check.expectation), -1):
            yield check.subject, check.message

    for name, subject in now.manifest.subjects.items():
        earlier = then.manifest.subjects.get(name)
        if subject.message and not (earlier and earlier.message == subject.message):
            yield name, f"Not up to date: {subject.message}"
        if name in now.manifest.studies and subject.version:
            known = earlier.version.warnings if earlier and earlier.version else ()
            last_days = {_gist(text): _last_day(text) for text in sorted(known, key=_last_day)}
            for text in subject.version.warnings:
                if _gist(text) not in last_days or _last_day(text) > last_days[_gist(text)]:
                    yield name, text


def _gist(warning: str) -> str:
    """Its words, less the numbers that stand alone: the 1 of "S1" is part of a name."""
    return re.sub(r"(?<![\w-])-?\d[\d,.-]*", "", warning)


def _last_day(warning: str) -> str:
    return max(_DAY.findall(warning), default="")


def _about_warnings(warnings: pd.DataFrame) -> str:
    if warnings.empty:
        return "There is no new warning."
    subjects = _some(warnings.iloc[:, 0].unique().tolist())
    verb = "is" if len(warnings) == 1 else "are"
    return f"There {verb} {wording.counted(len(warnings), 'new warning')}, about {subjects}."


def _about_revisions(revisions: pd.DataFrame) -> str:
    if revisions.empty:
        return "No source revised a stored value."
    totals = revisions.groupby("dataset")["revised"].sum()
    counts = [f"{wording.counted(count, 'value')} of {name}" for name, count in totals.items()]
    return f"Sources revised {_some(counts)}."


def _revisions_table(revisions: pd.DataFrame) -> CellTable:
    rows = revisions.head(MOST_REVISED_SERIES)
    cells = {
        "Dataset": rows["dataset"],
        "Series": rows["series"],
        "Values revised": rows["revised"],
        "First": rows["first"],
        "Last": rows["last"],
        "Largest change": [number(size, ".4g") for size in rows["largest"]],
    }
    caption = (
        "Stored values that the source changed, withdrew or filled in. The table revisions has "
        "each one."
    )
    return CellTable("Revisions", caption, pd.DataFrame(cells))


def _some(items: Sequence[str]) -> str:
    more = [f"{len(items) - MOST_NAMED:,} more"] if len(items) > MOST_NAMED else []
    return wording.listed([*items[:MOST_NAMED], *more])
