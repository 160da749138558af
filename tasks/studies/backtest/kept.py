"""How a backtest's last good rows stand beside those of the models that ran."""

import pandas as pd

from termvol.tasks.studies.backtest.comparison import BENCHMARK
from termvol.tasks.studies.backtest.whole_set import CONFIDENCE_SETS
from termvol.tasks.studies.framework.context import Context
from termvol.warehouse.manifest import Stored
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.results import FITS, RANKINGS, TESTS

_CONTEST = ["variable", "horizon"]


class KeptBacktests:
    """A model that did not run is incomplete: it ranks last, and is in no test of all models."""

    def __init__(self, context: Context, fresh: Stored) -> None:
        of_benchmark = [("model", "==", BENCHMARK)]
        fits = context.read_stored(FITS, fresh, ["variable", "origin"], of_benchmark)
        self._newest_origins = fits.groupby("variable")["origin"].max()
        contests = context.read_stored(RANKINGS, fresh).groupby(_CONTEST, as_index=False)
        self._contests = contests.agg(rivals=("model", "size"), covers=("covers", "first"))

    def reconcile(self, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
        # A symbol or an origin that has left the data would have the newest forecasts.
        rows = rows[rows["variable"].isin(self._newest_origins.index)]
        if "origin" in rows:
            return rows[rows["origin"] <= self._newest_origins[rows["variable"]].to_numpy()]
        if table is TESTS:
            return rows[~rows["test"].str.startswith(tuple(CONFIDENCE_SETS))]
        if table is RANKINGS:
            rows = rows.drop(columns="covers").merge(self._contests, on=_CONTEST)
            ranks = rows.pop("rivals") + rows.groupby(_CONTEST)["rank"].rank(method="min")
            return rows.assign(rank=ranks, value=None, is_complete=False)
        return rows
