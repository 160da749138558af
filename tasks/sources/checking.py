"""Validates one update of a dataset, and logs each check's result."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from functools import partial
from unicodedata import normalize

import pandas as pd

from termvol.expectations import inputs as suites
from termvol.expectations.checks import CannotRun, Check, CheckResult, declared_checks, run_checks
from termvol.expectations.series import SERIES_CHECKS
from termvol.expectations.user_suite import BrokenSuite, suite_checks
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.validations import Evidence, ValidationLog
from termvol.tasks.sources.accounting.audit import Account
from termvol.tasks.sources.evidence import evidence_in
from termvol.tasks.sources.merging import Merged
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.reading.raw_table import quoted
from termvol.tasks.sources.revisions import describe, find_revisions, series_names, time_column
from termvol.tasks.sources.screening import UNDATED, ScreeningSummary
from termvol.tasks.sources.snapshots import Snapshot
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.parquet import batches, to_frame, write_part
from termvol.warehouse.symbol_ranges import EVERY_SYMBOL, read_among
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.audit import UPDATES
from termvol.warehouse.tables.inputs import REVISIONS

BARS_FOR_A_SUITE_AT_ONCE = 5_000_000


@dataclass(frozen=True)
class DatasetValidator:
    reader: PartReader
    log: ValidationLog

    @property
    def kind(self) -> str:
        return self.reader.dataset.kind

    def check_value(
        self, check: Check, value: object, example: str = "", evidence: Evidence | None = None
    ) -> None:
        """Check a single value that describes the whole update."""
        frame = pd.DataFrame({check.arguments["column"]: [value]})
        for result in run_checks(frame, [check]):
            self.log.add_result(result, evidence or Evidence(example or str(value)))

    def refusal(self, message: str) -> UpdateError:
        """Record that a file is refused, and give the error to raise."""
        self.check_value(suites.FILES_READABLE, message.removesuffix("."))
        try:
            self.log.store_or_raise()
        except UpdateError as recorded:
            return UpdateError(message, recorded.validations)
        return UpdateError(message)

    def check_rows(self, merged: Merged, rows_read: int, file: str) -> None:
        """Enter the results of screening, and raise if it left too few rows."""
        screening, dataset = merged.screening, self.reader.dataset
        for name, check in {check.name: check for check in suites.ROW_CHECKS[self.kind]}.items():
            failed = screening.failed.get(name, 0)
            records = [r for r in screening.records if r.configuration["meta"]["check"] == name]
            result = CheckResult(check, not failed, failed)
            newest = screening.newest.get(name)
            evidence = Evidence(
                screening.examples.get(name, ""), None if newest == UNDATED else newest
            )
            self.log.add_result(result, evidence, records)
        if not rows_read:
            narrowed = [s for s in ("series", "symbols", "maturities") if dataset.option(s)]
            under = f" under the setting {narrowed[0]}" if narrowed and not dataset.source else ""
            raise self.refusal(f"{file} has no values{under}.")
        bad = sum(n for name, n in screening.failed.items() if name != suites.NOT_SUPERSEDED.name)
        is_empty = not any(part.table == self.kind for part in merged.parts)
        example = (
            f"{bad:,} of {rows_read:,} values cannot be used ({self._commonest_failure(screening)})"
        )
        self.check_value(suites.few_quarantined(rows_read), rows_read if is_empty else bad, example)
        self.stop_if_blocked()

    def stop_if_blocked(self) -> None:
        if self.log.messages("blocking"):
            self.log.store_or_raise()

    def check_history(self, parts: list[Part], warnings: Sequence[str]) -> None:
        """Check the whole history, kept rows included, and enter the `warnings` from reading it."""
        if self.kind != "bars":
            rows = self.reader.current_rows(parts)
            # As text, the name would be hashed row by row, three times over.
            rows["dataset"] = pd.Categorical([self.reader.name]).repeat(len(rows))
            checks = declared_checks(TABLES[self.kind], rows)
            self.log.add(run_checks(rows, checks), partial(self._locate, rows))
        if len(metrics := self.reader.quality_metrics(parts)):
            checks = SERIES_CHECKS[self.kind]
            checked = metrics[[check.arguments["column"] for check in checks]]
            checked = checked.astype(dict.fromkeys(checked.select_dtypes(bool), float))
            for result in run_checks(checked, checks):
                found = evidence_in(self.kind, metrics, result) if result.rows else Evidence()
                self.log.add_result(result, found)
        self._check_understood([*warnings, *_spelt_twice(metrics)])
        if self.reader.dataset.is_downloaded and self.reader.dataset.is_regular and len(metrics):
            self._check_freshness(metrics)

    def check_user_suite(self, suite: Snapshot, parts: list[Part]) -> None:
        """Run the suite that the setting `expectations` names, on the whole history."""
        home, table = self.log.run.home, TABLES[self.kind]
        of_table = [part for part in parts if part.table == table.name]
        try:
            checks = suite_checks((home.root / suite.path).read_bytes(), table)
            for batch in batches(of_table, BARS_FOR_A_SUITE_AT_ONCE):
                is_large = sum(part.rows for part in batch) > BARS_FOR_A_SUITE_AT_ONCE
                for among in self.reader.symbol_ranges(*batch) if is_large else [EVERY_SYMBOL]:
                    rows = to_frame(read_among(home, table, batch, among, table.names))
                    self.log.add(run_checks(rows, checks), partial(self._locate, rows))
        except (BrokenSuite, CannotRun) as error:
            raise self.refusal(f"{suite.name}: {str(error).rstrip('.')}.") from None

    def check_counts(self, account: Account) -> Part:
        """Raise if rows are not accounted for, or else give the part that has their counts."""
        self.check_value(suites.ROWS_ACCOUNTED_FOR, account.unaccounted)
        self.stop_if_blocked()
        row = {f"rows_{name}": count for name, count in asdict(account.counts).items()}
        row |= {"dataset": self.log.subject, "run_id": self.log.run.run_id}
        return write_part(self.log.run.home, UPDATES, pd.DataFrame([row]))

    def check_revisions(self, account: Account, parts: list[Part]) -> list[Part]:
        """Warn of stored values that change, and give the part that lists them."""
        if not account.counts.before:
            return []
        home = self.log.run.home
        found = find_revisions(home, TABLES[self.kind], Stored(parts=tuple(account.altered)), parts)
        self.check_value(suites.UNREVISED, len(found), describe(found) if len(found) else "")
        if found.empty:
            return []
        return [write_part(home, REVISIONS, found.assign(dataset=self.log.subject))]

    def _check_understood(self, warnings: Sequence[str]) -> None:
        distinct = [text.removesuffix(".") for text in dict.fromkeys(warnings)]
        more = f"; and {len(distinct) - 3:,} more" if len(distinct) > 3 else ""
        self.check_value(suites.UNDERSTOOD, len(distinct), "; ".join(distinct[:3]) + more)

    def _check_freshness(self, metrics: pd.DataFrame) -> None:
        """Warn if a service's daily data is 14 days old, or other data 2.5 periods and 45 days."""
        newest = metrics.loc[metrics["date"].idxmax()]
        step = 1 if pd.isna(newest["step"]) else newest["step"]
        oldest = date.today() - timedelta(days=14 if step < 5 else 2.5 * step + 45)
        last = newest["date"].date()
        age = Evidence(
            f"the last date is {last}", last, last, (date.today() - last).days, "days ago"
        )
        self.check_value(suites.up_to_date(oldest), last, evidence=age)

    def _commonest_failure(self, screening: ScreeningSummary) -> str:
        worst = max(suites.ROW_CHECKS[self.kind], key=lambda c: screening.failed.get(c.name, 0))
        example = screening.examples.get(worst.name, "")
        return example if worst is suites.READABLE else f"{example}: {worst.problem}"

    def _locate(self, rows: pd.DataFrame, label: int) -> str:
        series = series_names(self.kind, rows.loc[[label]]).iloc[0]
        day = rows.at[label, "date" if "date" in rows else time_column(self.kind)]
        return series if pd.isna(day) else f"{series}, {day:%Y-%m-%d}"


def _spelt_twice(metrics: pd.DataFrame) -> list[str]:
    """Warn of names that are almost equal. They stay apart, as BCpC and BCPC may be two."""
    columns = [name for name in ("symbol", "series", "event", "forecaster") if name in metrics]
    spellings: dict[tuple[str, str], list[str]] = {}
    for column in columns:
        for name in metrics[column].unique():
            plain = normalize("NFKC", name).casefold().rstrip(".")
            spellings.setdefault((column, plain), []).append(name)
    return [f"{quoted(names)} are kept apart" for names in spellings.values() if len(names) > 1]
