"""The checks of one update of a dataset, each entered in its audit."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from unicodedata import normalize

import pandas as pd

from termvol.expectations import inputs as suites
from termvol.expectations.checks import CannotRun, Check, CheckResult, declared_checks, run_checks
from termvol.expectations.records import ValidationRecord
from termvol.expectations.series import SERIES_CHECKS
from termvol.expectations.user_suite import BrokenSuite, suite_checks
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.validations import Audit
from termvol.tasks.sources.merging import Merged
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.reading.series import quoted
from termvol.tasks.sources.revisions import describe, find_revisions, series_names
from termvol.tasks.sources.screening import ScreeningSummary
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.stored import time_column
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.parquet import batches, to_frame, write_part
from termvol.warehouse.symbol_ranges import EVERY_SYMBOL, read_among
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import REVISIONS

BARS_FOR_A_SUITE_AT_ONCE = 5_000_000


@dataclass(frozen=True)
class DatasetChecks:
    part_reader: PartReader
    audit: Audit

    @property
    def kind(self) -> str:
        return self.part_reader.dataset.kind

    def one(self, check: Check, value: object, example: str = "") -> None:
        """Check a single value that describes the whole update."""
        frame = pd.DataFrame({check.arguments["column"]: [value]})
        for result in run_checks(frame, [check]):
            self.audit.enter(result, example or str(value), [ValidationRecord.of(result)])

    def refusal(self, message: str) -> UpdateError:
        self.one(suites.FILES_READABLE, message.removesuffix("."))
        try:
            self.audit.conclude()
        except UpdateError as recorded:
            return UpdateError(message, recorded.validations)
        return UpdateError(message)

    def rows(self, merged: Merged, rows_read: int, file: str) -> None:
        """Enter the checks that ran on the files, perhaps in an earlier run. Raises if too many
        rows failed them."""
        screening, dataset = merged.screening, self.part_reader.dataset
        for name, check in {check.name: check for check in suites.ROW_CHECKS[self.kind]}.items():
            failed = screening.failed.get(name, 0)
            outcomes = [o for o in screening.records if o.configuration["meta"]["check"] == name]
            result = CheckResult(check, not failed, failed)
            self.audit.enter(result, screening.examples.get(name, ""), outcomes)
        if not rows_read:
            narrowed = [s for s in ("series", "symbols", "maturities") if dataset.option(s)]
            under = f" under the setting {narrowed[0]}" if narrowed and not dataset.source else ""
            raise self.refusal(f"{file} has no values{under}.")
        bad = sum(n for name, n in screening.failed.items() if name != suites.NOT_SUPERSEDED.name)
        is_empty = not any(part.table == self.kind for part in merged.parts)
        example = f"{bad:,} of {rows_read:,} values cannot be used ({self._commonest(screening)})"
        self.one(suites.few_quarantined(rows_read), rows_read if is_empty else bad, example)
        self.stop_if_blocked()

    def stop_if_blocked(self) -> None:
        if self.audit.messages("blocking"):
            self.audit.conclude()

    def whole(self, parts: list[Part], doubts: Sequence[str]) -> None:
        """The checks of the whole history, kept rows included."""
        if self.kind != "bars":
            rows = self.part_reader.current_rows(parts).assign(dataset=self.audit.subject)
            checks = declared_checks(TABLES[self.kind], rows)
            self.audit.add(run_checks(rows, checks), partial(self._locate, rows))
        if len(metrics := self.part_reader.quality_metrics(parts)):
            checks = SERIES_CHECKS[self.kind]
            measures = metrics[[check.arguments["column"] for check in checks]]
            measures = measures.astype(dict.fromkeys(measures.select_dtypes(bool), float))
            self.audit.add(run_checks(measures, checks), partial(self._locate, metrics))

        doubts = [d.removesuffix(".") for d in dict.fromkeys([*doubts, *_spelt_twice(metrics)])]
        more = f"; and {len(doubts) - 3:,} more" if len(doubts) > 3 else ""
        self.one(suites.UNDERSTOOD, len(doubts), "; ".join(doubts[:3]) + more)
        if not self.part_reader.dataset.path and self.kind != "events" and len(metrics):
            newest = metrics.loc[metrics["date"].idxmax()]
            step = 1 if pd.isna(newest["step"]) else newest["step"]
            oldest = date.today() - timedelta(days=14 if step < 5 else 2.5 * step + 45)
            last = newest["date"].date()
            self.one(suites.up_to_date(oldest), last, f"the last date is {last}")

    def users_suite(self, suite: Snapshot, parts: list[Part]) -> None:
        home, table = self.audit.run.home, TABLES[self.kind]
        own = [part for part in parts if part.table == table.name]
        try:
            checks = suite_checks((home.root / suite.path).read_bytes(), table)
            for batch in batches(own, BARS_FOR_A_SUITE_AT_ONCE):
                is_large = sum(part.rows for part in batch) > BARS_FOR_A_SUITE_AT_ONCE
                for among in self.part_reader.ranges(*batch) if is_large else [EVERY_SYMBOL]:
                    rows = to_frame(read_among(home, table, batch, among, table.names))
                    self.audit.add(run_checks(rows, checks), partial(self._locate, rows))
        except (BrokenSuite, CannotRun) as error:
            raise self.refusal(f"{suite.name}: {str(error).rstrip('.')}.") from None

    def revisions(self, stored: Sequence[Part], parts: list[Part]) -> list[Part]:
        """Warn of stored values that change, and give the part that lists them."""
        if not stored:
            return []
        home = self.audit.run.home
        found = find_revisions(home, TABLES[self.kind], Stored(parts=tuple(stored)), parts)
        self.one(suites.UNREVISED, len(found), describe(found) if len(found) else "")
        if found.empty:
            return []
        return [write_part(home, REVISIONS, found.assign(dataset=self.audit.subject))]

    def _commonest(self, screening: ScreeningSummary) -> str:
        worst = max(suites.ROW_CHECKS[self.kind], key=lambda c: screening.failed.get(c.name, 0))
        example = screening.examples.get(worst.name, "")
        return example if worst is suites.READABLE else f"{example}: {worst.problem}"

    def _locate(self, rows: pd.DataFrame, label: int) -> str:
        series = series_names(self.kind, rows.loc[[label]]).iloc[0]
        day = rows.at[label, "date" if "date" in rows else time_column(self.kind)]
        return f"{series}, {day:%Y-%m-%d}"


def _spelt_twice(metrics: pd.DataFrame) -> list[str]:
    """Some vendors do tell BCpC from BCPC, so names are never joined."""
    columns = [name for name in ("symbol", "series", "event") if name in metrics]
    spellings: dict[str, list[str]] = {}
    for name in metrics[columns[0]].unique() if columns else ():
        spellings.setdefault(normalize("NFKC", name).casefold().rstrip("."), []).append(name)
    return [f"{quoted(names)} are kept apart" for names in spellings.values() if len(names) > 1]
