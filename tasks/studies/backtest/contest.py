"""Lines up the models' forecasts on the origins that they share, and collects their scores."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from models.contract import Floats
from models.evaluation.multiple import Bootstrap
from models.statistics.verdict import Verdict
from tasks.studies.framework.results import WHOLE_SAMPLE as WHOLE
from warehouse.tables import TABLES

BENCHMARK = "rw"
_CELL = ["horizon", "maturity_months", "origin"]

Labels = Mapping[str, object]


@dataclass(frozen=True)
class Contest:
    """Every model's forecasts of one thing at one horizon, in order of origin."""

    variable: str
    horizon: int
    maturity_months: float  # NaN for a variance
    period: str
    mean: pd.DataFrame  # origins by models
    targets: pd.DatetimeIndex  # one for each origin
    _columns: Mapping[str, Floats]

    @property
    def labels(self) -> Labels:
        names = ("variable", "horizon", "maturity_months", "period")
        return {name: getattr(self, name) for name in names}

    @property
    def actual(self) -> Floats:
        """One column, to broadcast against `mean`."""
        return self.column("actual")[:, :1]

    def column(self, name: str) -> Floats:
        """Any numeric column of the forecasts, such as sd or q05, shaped like `mean`."""
        return self._columns[name]


@dataclass
class Results:
    """Rows on their way to the result tables."""

    bootstrap: Bootstrap = field(default_factory=Bootstrap)
    tests_subperiods: bool = False
    warnings: list[str] = field(default_factory=list)
    _frames: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    _rows: dict[str, list[Labels]] = field(default_factory=lambda: defaultdict(list))

    def add(self, table: str, rows: pd.DataFrame) -> None:
        if len(rows):
            self._frames[table].append(rows.dropna(axis=1, how="all"))

    def rows(self, table: str, variable: str | None = None) -> pd.DataFrame:
        """What has been added to a table, such as the backtests' own fits and series."""
        names = TABLES[table].names
        rows = pd.concat(self._frames.get(table) or [pd.DataFrame(columns=names)]).reindex(
            columns=names
        )
        return rows if variable is None else rows[rows["variable"] == variable]

    def score(self, labels: Labels, metric: str, by_model: pd.Series, n: int) -> None:
        self._rows["scores"] += [
            {**labels, "model": model, "metric": metric, "value": value, "n": n}
            for model, value in by_model.items()
            if np.isfinite(value)
        ]

    def score_with_ratio(self, labels: Labels, metric: str, by_model: pd.Series, n: int) -> None:
        self.score(labels, metric, by_model, n)
        if by_model.get(BENCHMARK, 0) > 0:
            self.score(labels, f"{metric}_ratio", by_model / by_model[BENCHMARK], n)

    def is_tested(self, labels: Labels) -> bool:
        """Whether tests of this period are kept. Ask first, to save the work of a slow one."""
        return self.tests_subperiods or labels.get("period", WHOLE) == WHOLE

    def test(
        self, labels: Labels, test: str, model: str | None, benchmark: str | None, verdict: Verdict
    ) -> None:
        if not self.is_tested(labels):
            return
        names = {"test": test, "model": model, "benchmark": benchmark}
        self._rows["tests"].append(
            {**labels, **names, **vars(verdict), "rejected": verdict.rejected}
        )

    def tables(self, run_id: str) -> dict[str, pd.DataFrame]:
        """Each table in the order of its key. Rows that name no run get `run_id`."""
        for table in list(self._rows):
            self.add(table, pd.DataFrame(self._rows.pop(table)))
        tables = {}
        for table, frames in self._frames.items():
            rows = pd.concat(frames, ignore_index=True)
            rows["run_id"] = rows["run_id"].fillna(run_id) if "run_id" in rows else run_id
            tables[table] = rows.sort_values([name for name in TABLES[table].key if name in rows])
        return tables


def shared_forecasts(forecasts: pd.DataFrame, results: Results) -> pd.DataFrame:
    """The forecasts that have an actual, and that every scored model made.

    A model with forecasts at under half of the origins is left out, or it would take the other
    models' origins with it.
    """
    scorable = forecasts.dropna(subset="actual")
    origins = scorable.groupby("model")["origin"].nunique()
    sparse = origins.index[origins < origins.max() / 2]
    results.warnings += [
        f"{model} is not scored: it forecast at only {origins[model]} of {origins.max()} origins."
        for model in sparse
    ]
    scorable = scorable[~scorable["model"].isin(sparse)]
    models_in_cell = scorable.groupby(_CELL, dropna=False)["model"].transform("size")
    return scorable[models_in_cell == len(origins) - len(sparse)]


def contests(shared: pd.DataFrame) -> Iterator[Contest]:
    """The contests among `shared_forecasts` of one period, in order of horizon and maturity."""
    rows = shared.sort_values(["variable", *_CELL, "model"])
    models = pd.Index(rows["model"].unique(), name="model")
    period = rows["period"].iloc[0] if "period" in rows else WHOLE
    numbers = {
        name: column.to_numpy().reshape(-1, len(models))
        for name, column in rows.select_dtypes("float").items()
    }
    cells = rows.iloc[:: len(models)].reset_index(drop=True)
    groups = cells.groupby(["variable", "horizon", "maturity_months"], dropna=False)
    for (variable, horizon, maturity), own in groups:
        columns = {name: values[own.index] for name, values in numbers.items()}
        mean = pd.DataFrame(columns["mean"], pd.DatetimeIndex(own["origin"]), models)
        targets = pd.DatetimeIndex(own["target"])
        yield Contest(variable, int(horizon), maturity, period, mean, targets, columns)
