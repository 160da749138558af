"""What changed since the last publication that had other data."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from termvol.expectations.inputs import UNREVISED
from termvol.tasks.report import wording
from termvol.tasks.report.content import Brief, Cell, CellTable, number, shown
from termvol.tasks.report.opening import some
from termvol.tasks.report.published import Published
from termvol.tasks.report.standing import Figure, Window
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Manifest, Version
from termvol.warehouse.parquet import read_arrow
from termvol.warehouse.tables.inputs import REVISION_HISTORY

TITLE = "What changed"
MOST_MOVES, MOST_REVISED_SERIES = 3, 500
USUAL_MOVES = {"bp": 25, "points": 5}  # in a month; they only rank moves of different units
# A day or a month, but not the one that the data goes on to, which moves though nothing happened.
_DAY = re.compile(r"(?<! to )\b\d{4}-\d\d(?:-\d\d)?")

_FAILED_CHECKS = """
    SELECT subject, expectation, unexpected_count, date, message FROM validations
    SEMI JOIN (SELECT dataset AS subject, run_id FROM datasets) AS standing USING (subject, run_id)
    WHERE NOT success AND expectation <> ? ORDER BY ALL
"""
_REVISIONS = """
    SELECT dataset, series, count(DISTINCT date) AS revised, min(date) AS first, max(date) AS last,
        max(abs(new_value - old_value)) AS largest
    FROM revision_history SEMI JOIN datasets USING (dataset)
    WHERE run_id > ? AND run_id NOT IN (SELECT run_id FROM runs WHERE rolled_back)
    GROUP BY ALL ORDER BY dataset, revised DESC, series
"""


def last_with_other_data(home: Home, now: Manifest) -> Manifest | None:
    """So a run that finds nothing new still reports the month's changes."""
    history = read_arrow(home, REVISION_HISTORY, now.log, ["dataset", "run_id"])
    updates = history.group_by(["dataset", "run_id"]).aggregate([]).to_pylist()
    standing = [update for update in updates if now.follows_from(update["run_id"])]
    for earlier in reversed(home.archive()):
        revised = {update["dataset"] for update in standing if update["run_id"] > earlier.run_id}
        is_before = earlier.as_of is None and now.follows_from(earlier.run_id)
        if is_before and (_with_new_data(now, earlier, revised) or _gone(now, earlier)):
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


def changes(
    now: Publication, then: Publication, forecasts: Sequence[CellTable], redefined: Sequence[str]
) -> Brief:
    """`forecasts` are the kinds' own tables of how their forecasts were revised."""
    pairs = [(new, then.figures[key]) for key, new in now.figures.items() if key in then.figures]
    alike = [(new, old) for new, old in pairs if new.is_like(old, redefined)]
    moved = [(new, old) for new, old in alike if new.change_from(old) and new.text != old.text]
    window = Window.of_the_first(pairs)
    warnings = pd.DataFrame(_new_warnings(now, then), columns=["Dataset or study", "Warning"])
    revisions = now.results.frame(_REVISIONS, then.manifest.run_id)
    sentences = [
        _new_data(now.manifest, then.manifest, set(revisions["dataset"])),
        *_other_set_up(now.manifest, then.manifest, redefined),
        *_largest_moves([pair for pair in moved if not pair[0].is_forecast], window),
        f"{_about_warnings(warnings)} {_about_revisions(revisions)}",
        *_revised_forecasts([pair for pair in moved if pair[0].is_forecast], window),
    ]
    warnings["Warning"] = [Cell(text, "prose") for text in warnings["Warning"]]
    details = [CellTable("New warnings", "", warnings), _revisions_table(revisions), *forecasts]
    return Brief("changes", TITLE, sentences, details=shown(details), more="The changes in full")


def _datasets(manifest: Manifest) -> dict[str, Version]:
    return {name: each.version for name, each in manifest.datasets.items() if each.version}


def _with_new_data(now: Manifest, then: Manifest, revised: Collection[str]) -> dict[str, Version]:
    before = _datasets(then)
    return {
        name: new
        for name, new in _datasets(now).items()
        if name not in before or name in revised or _is_other_data(new, before[name])
    }


def _is_other_data(new: Version, old: Version) -> bool:
    """Another termvol writes the same numbers in other bytes, so then hashes do not tell."""
    if new.code == old.code or new.data == old.data:
        return new.data != old.data
    is_revised = new.rows_of("revisions") > 0 and new.parts_of("revisions") != old.parts_of(
        "revisions"
    )
    return is_revised or new.rows_of(new.kind) != old.rows_of(old.kind)


def _gone(now: Manifest, then: Manifest) -> list[str]:
    return [name for name in _datasets(then) if name not in _datasets(now)]


def _new_data(now: Manifest, then: Manifest, revised: Collection[str]) -> str:
    news, gone = [], _gone(now, then)
    for name, version in _with_new_data(now, then, revised).items():
        is_dated = version.last_date and version.kind != "events"
        news.append(f"{name} (to {version.last_date})" if is_dated else name)
    text = f"Since the data published on {published_on(then)}, "
    text += f"there is new data in {some(news)}." if news else "no dataset has new data."
    return text + (f" No longer published: {some(gone)}." if gone else "")


def _other_set_up(now: Manifest, then: Manifest, redefined: Sequence[str]) -> Iterator[str]:
    if redefined:
        yield (
            f"The settings or code behind {some(redefined)} changed, so a difference there would "
            "not be a move of the market, and none is shown."
        )
    if added := [name for name in now.studies if name not in then.studies]:
        yield f"Studies added: {some(added)}."
    if removed := [name for name in then.studies if name not in now.studies]:
        yield f"Studies removed: {some(removed)}."


def _largest_moves(pairs: list[tuple[Figure, Figure]], window: Window | None) -> Iterator[str]:
    def size(pair: tuple[Figure, Figure]) -> float:
        return abs(pair[0].change_from(pair[1])) / USUAL_MOVES[pair[0].moves_in]

    largest = sorted(pairs, key=size, reverse=True)[:MOST_MOVES]
    if largest:
        span = f" from {window.first:%Y-%m-%d} to {window.last:%Y-%m-%d}" if window else ""
        moves = "; ".join(_move(*pair, window) for pair in largest)
        yield f"The largest moves{span}: {moves}."


def _revised_forecasts(pairs: list[tuple[Figure, Figure]], window: Window | None) -> Iterator[str]:
    if pairs:
        yield "Forecasts: " + "; ".join(_move(*pair, window) for pair in pairs[:MOST_MOVES]) + "."


def _move(new: Figure, old: Figure, window: Window | None) -> str:
    verb = "rose" if new.value > old.value else "fell"
    if new.date == old.date:
        verb = "was revised"
    label = new.label[0].lower() + new.label[1:] + "," * ("," in new.label)
    is_apart = window and not window.holds(new, old)
    dates = f", {old.date:%Y-%m-%d} to {new.date:%Y-%m-%d}" if is_apart else ""
    return f"the {label} {verb} from {old.text} to {new.text} ({new.source}{dates})"


def new_findings(now: Published, then: Published) -> dict[tuple[str, str], str]:
    """Give the message of each check that has found more, by its dataset and name.

    A warning's counts grow with the sample, so its words alone cannot say that it is new.
    """
    before = then.frame(_FAILED_CHECKS, UNREVISED.name)
    known = {(check.subject, check.expectation): check for check in before.itertuples()}
    found = {}
    for check in now.frame(_FAILED_CHECKS, UNREVISED.name).itertuples():
        key = check.subject, check.expectation
        if (old := known.get(key)) is None or check.unexpected_count > old.unexpected_count:
            found[key] = check.message
        elif check.unexpected_count == old.unexpected_count:
            is_later = _last_day(check.message) > _last_day(old.message)
            if is_later if pd.isna(check.date) else check.date > old.date:
                found[key] = check.message
    return found


def _new_warnings(now: Publication, then: Publication) -> Iterator[tuple[str, str]]:
    for (dataset, _), message in new_findings(now.results, then.results).items():
        yield dataset, message

    for name, subject in now.manifest.subjects.items():
        earlier = then.manifest.subjects.get(name)
        if subject.message and not (earlier and earlier.message == subject.message):
            yield name, f"Not up to date: {subject.message}"
        if name in now.manifest.studies and subject.version:
            known = earlier.version.warnings if earlier and earlier.version else ()
            yield from ((name, text) for text in _unheard(subject.version.warnings, known))


def _unheard(warnings: Sequence[str], known: Sequence[str]) -> Iterator[str]:
    """Those in other words or of a later day, or one more of a kind, as of a symbol like 7203."""
    last_days = {_gist(text): _last_day(text) for text in sorted(known, key=_last_day)}
    grown = Counter(map(_gist, warnings)) - Counter(map(_gist, known))
    for text in warnings:
        if text not in known and (_gist(text) in grown or _last_day(text) > last_days[_gist(text)]):
            yield text


def _gist(warning: str) -> str:
    """Its words, less the numbers that stand alone: the 1 of "S1" is part of a name."""
    return re.sub(r"(?<![\w-])-?\d[\d,.-]*", "", warning)


def _last_day(warning: str) -> str:
    return max(_DAY.findall(warning), default="")


def _about_warnings(warnings: pd.DataFrame) -> str:
    if warnings.empty:
        return "There is no new warning."
    subjects = some(warnings.iloc[:, 0].unique().tolist())
    verb = "is" if len(warnings) == 1 else "are"
    return f"There {verb} {wording.counted(len(warnings), 'new warning')}, about {subjects}."


def _about_revisions(revisions: pd.DataFrame) -> str:
    if revisions.empty:
        return "No source revised a stored value."
    totals = revisions.groupby("dataset")["revised"].sum()
    counts = [f"{wording.counted(count, 'value')} of {name}" for name, count in totals.items()]
    return f"Sources revised {some(counts)}."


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
        "Stored values that the source changed, withdrew or filled in. The table "
        "revision_history has each one."
    )
    return CellTable("Revisions", caption, pd.DataFrame(cells))
