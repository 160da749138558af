"""Random months in the life of a home, against a plain model of what it should publish."""

import random
import re
from dataclasses import dataclass, field

import pandas as pd
import pytest

from tests.pipeline import exhaustive
from tests.simulated import yields

SETTINGS = """
datasets.rates = { kind = "yields", path = "rates.csv" }
datasets.news = { kind = "events", path = "news.csv" }

[studies.curve]
kind = "yield_forecast"
yields = "rates"
models = ["rw"]
maturities = [3, 120]
horizons = [1]
first_origin = "2008-10"
"""
RUNS_KEPT = 3
EVENTS = (
    *("month", "month", "month", "window", "window", "revision", "cut", "bad", "full", "cut_full"),
    *("rollback", "rollback", "gc", "only_rates", "only_news", "as_of"),
)


@dataclass
class Run:
    number: int
    rows: pd.DataFrame
    studied: pd.DataFrame  # the rows that the study last saw
    issues: bool


@dataclass
class Model:
    """`lineage` is the runs that led to the published one, which is its last."""

    lineage: list[Run] = field(default_factory=list)
    on_disk: set[int] = field(default_factory=set)
    runs: int = 0

    def after(self, source, full):
        """The rows after an update from `source`, or None if it is blocked."""
        if source is None or not self.lineage:
            return source
        stored = self.lineage[-1].rows
        if not full and len(stored[source.index[0] :].index.difference(source.index)):
            return None
        return pd.concat([stored[stored.index < source.index[0]], source])

    def publish(self, rows, is_studied):
        last = self.lineage[-1] if self.lineage else None
        is_studied &= rows is not None
        rows = last.rows if rows is None else rows
        self.runs += 1
        self.on_disk.add(self.runs)
        self.lineage.append(Run(self.runs, rows, rows if is_studied else last.studied, is_studied))

    def roll_back(self):
        earlier = [run for run in self.lineage[:-1] if run.number in self.on_disk]
        if earlier:
            self.lineage = [run for run in self.lineage if run.number <= earlier[-1].number]
        return bool(earlier)

    def collect(self):
        lineage = [run.number for run in self.lineage if run.number in self.on_disk]
        self.on_disk = {*sorted(self.on_disk)[-RUNS_KEPT:], *lineage[-RUNS_KEPT:]}

    def track_record(self):
        """The random walk's forecast of the 3-month yield from each origin, as first issued."""
        issues = [run.rows["3M"] for run in self.lineage if run.issues]
        return {rows.index[-1]: rows.iloc[-1] for rows in reversed(issues)}


class Life:
    def __init__(self, project, seed):
        self.project = project.configure(SETTINGS)
        (project.folder / "news.csv").write_text("date,event\n2009-01-09,jobs\n")
        self.random = random.Random(seed)
        self.truth = yields("2019-12")[["3M", "120M"]]
        self.first, self.end = 0, 108
        self.model = Model()

    def play(self, event):
        if event == "rollback":
            assert (self.project.invoke("rollback").returncode == 0) == self.model.roll_back()
        elif event == "gc":
            assert self.project.invoke("gc", "--keep", RUNS_KEPT).returncode == 0
            self.model.collect()
        else:
            self.refresh(event, self.source_after(event))
        self.check_what_is_published()

    def source_after(self, event):
        if event in ("month", "window", "only_rates", "as_of"):
            self.end += 1
        if event == "window":
            self.first = max(self.first, self.end - self.random.randint(10, 30))
        if event == "revision":
            self.truth.iloc[self.end - self.random.randint(1, 10), 0] += 0.0625
        source = self.truth.iloc[self.first : self.end - 2 * event.startswith("cut")].round(4)
        text = "<html><body>Back soon</body></html>" if event == "bad" else source.to_csv()
        (self.project.folder / "rates.csv").write_text(text)
        return None if event == "bad" else source

    def refresh(self, event, source):
        full, only = event.endswith("full"), [event[5:]] if event.startswith("only") else None
        rows = self.model.after(source, full)
        if event == "as_of":
            day = self.truth.index[106]
            assert self.project.refresh(as_of=day.date()).failures == []
            pd.testing.assert_frame_equal(self.stored(day.date()), rows[:day], check_freq=False)
            return
        summary = self.project.refresh(only=only, full=full)
        if event == "only_news":
            assert summary.failures == []
            assert not any(line.startswith("rates") for line in summary.lines)
            rows = None
        else:
            self.check_summary(summary, source, rows, only)
        self.model.publish(rows, is_studied=only is None)

    def check_summary(self, summary, source, rows, only):
        text = "\n".join(summary.lines)
        assert bool(summary.failures) == (rows is None)
        if rows is None:
            assert "rates (yields)" not in text
            return
        last = self.model.lineage[-1] if self.model.lineage else None
        state = "unchanged" if last and last.rows.equals(rows) else "loaded"
        assert f"rates (yields): {state}, {rows.size:,} rows" in text
        # A note is printed only when it differs from the last, so the newest one still holds.
        notes = self.project.value("SELECT notes FROM datasets WHERE dataset = 'rates'") or ""
        kept = re.search(r"(\d+) earlier rows kept", f"{text} {notes}")
        assert (int(kept[1]) if kept else 0) == rows.size - source.size
        if "curve (yield_forecast): unchanged" in text:
            assert last.studied["2008-10":].equals(rows["2008-10":])

    def check_what_is_published(self):
        published = self.model.lineage[-1]
        pd.testing.assert_frame_equal(self.stored(), published.rows, check_freq=False)
        forecasts = "SELECT origin, mean FROM {} WHERE maturity_months = 3 ORDER BY origin"
        backtest, record = (
            self.project.query(forecasts.format(table)).set_index("origin")["mean"]
            for table in ("forecasts", "track_record")
        )
        assert backtest.to_dict() == pytest.approx(
            published.studied.loc["2008-10":, "3M"].to_dict()
        )
        assert record.index.is_unique
        assert record.to_dict() == pytest.approx(self.model.track_record())
        if not published.studied.equals(published.rows):
            assert self.project.value("SELECT status FROM studies") != "current"

    def stored(self, as_of=None):
        rows = self.project.query("SELECT * FROM yields", as_of=as_of)
        panel = rows.pivot(index="date", columns="maturity_months", values="yield_pct")
        return panel.set_axis(["3M", "120M"], axis=1).set_axis(
            panel.index.as_unit(self.truth.index.unit)
        )


@pytest.mark.parametrize("seed", [exhaustive(0), 1])
def test_no_row_is_lost_and_no_summary_lies(project, seed):
    life = Life(project, seed)
    for event in ("month", "window", *life.random.sample(EVENTS, len(EVENTS)), "month"):
        life.play(event)
