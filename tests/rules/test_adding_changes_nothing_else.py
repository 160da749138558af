"""A further model, symbol or optional input leaves the others' results as they were."""

import numpy as np
import pandas as pd
import pytest

from termvol.warehouse.tables import TABLES
from tests.models.yields.simulated import dns_yields, macro_levels, vix_closes, write_yields
from tests.pipeline import Project
from tests.simulated_bars import bar_frame
from tests.simulated_markets import stock_prices
from tests.simulated_outlook import surveys

pytestmark = pytest.mark.on_prefect

MONTHS = 72
DATASETS = """
datasets.rates = { kind = "yields", path = "rates.csv", quote = "zero" }
datasets.stocks = { kind = "daily", path = "stocks.csv" }
datasets.bars = { kind = "bars", path = "bars.parquet" }
datasets.economy = { kind = "macro", path = "economy.csv" }
datasets.spf = { kind = "macro", path = "spf.csv" }
datasets.vix = { kind = "daily", path = "vix.csv" }
datasets.news = { kind = "events", path = "news.csv" }
"""
STUDIES = {
    "curve": 'kind = "yield_forecast"\nyields = "rates"\nhorizons = [1, 6]',
    "fitted": 'kind = "curve_fit"\nyields = "rates"',
    "premium": 'kind = "term_premium"\nyields = "rates"',
    "risk": 'kind = "volatility_forecast"\nrealized = "stocks"',
    "breaks": 'kind = "variance_breaks"\ndaily = "stocks"',
    "measures": 'kind = "realized"\nbars = "bars"',
}
# The rule exempts ranks, and tests and scores of the whole set of models.
OF_THE_WHOLE_SET = "rank|mcs|spa|reality_check_all|holm|with_best"


def refresh_with(project, additions, has_another_symbol=False):
    """Refresh the studies that `additions` names, each with its further settings."""
    folder = project.folder
    write_yields(folder / "rates.csv", dns_yields(MONTHS))
    macro_levels(MONTHS).to_csv(folder / "economy.csv", index_label="date")
    surveys(dns_yields(MONTHS)).to_csv(folder / "spf.csv", index_label="date")
    vix_closes(MONTHS).rename("close").to_csv(folder / "vix.csv", index_label="date")
    stocks = stock_prices("B", "2020-07-01", "2021-03-31")
    news = pd.DataFrame({"date": stocks.index[7::21], "event": "jobs"})
    news.to_csv(folder / "news.csv", index=False)
    bars = bar_frame("2021-01-11", "2021-02-12", ("B", "C"))
    if has_another_symbol:  # which sorts first, begins earlier, ends later and has fewer fields
        other = stock_prices("A", "2020-05-01", "2021-04-30")
        stocks = pd.concat([other[["symbol", "close"]], stocks])
        bars = pd.concat([bar_frame("2021-01-04", "2021-02-19", ("A",), seed=1), bars])
    stocks.to_csv(folder / "stocks.csv")
    bars.to_parquet(folder / "bars.parquet", index=False)
    studies = [f"[studies.{name}]\n{STUDIES[name]}\n{more}\n" for name, more in additions.items()]
    assert project.configure(DATASETS + "".join(studies)).refresh(only=[*additions]).failures == []
    return project


@pytest.fixture(scope="module")
def defaults(tmp_path_factory, worker_processes):
    project = Project(tmp_path_factory.mktemp("defaults"), worker_processes)
    studies = dict.fromkeys(["curve", "premium", "risk", "breaks", "measures"], "")
    return refresh_with(project, studies).results()


def assert_only_adds_rows(results_before, project, exempt=()):
    """Each study of the project has more rows than before, and every earlier row as it was.

    `exempt` has pairs of a study and a model whose rows may change.
    """
    results = project.results()
    for study in project.query("SELECT study FROM studies WHERE status = 'current'")["study"]:
        rows_before = rows_after = 0
        for table, rows in results_before.items():
            if table == "rankings":
                continue
            before, after = (each[each["study"] == study] for each in (rows, results[table]))
            rows_before += len(before)
            rows_after += len(after)
            kept = without_exempt_rows(before, [model for of, model in exempt if of == study])
            if len(kept):
                key = list(TABLES[table].key)
                matched = kept[key].merge(after, how="left", on=key)[list(kept)]
                # A column's type, and so how its nulls are spelled, depends on the other rows.
                kept, matched = (rows.dropna(axis=1, how="all") for rows in (kept, matched))
                pd.testing.assert_frame_equal(
                    kept,
                    matched,
                    check_dtype=False,
                    rtol=1e-9,
                    atol=1e-12,
                    obj=f"{table} of {study}",
                )
        assert 0 < rows_before < rows_after, study


def without_exempt_rows(rows, models):
    for column in {"metric", "test"} & set(rows):
        rows = rows[~rows[column].str.contains(OF_THE_WHOLE_SET)]
    for column in {"model", "benchmark"} & set(rows):
        rows = rows[~rows[column].isin(models)]
    return rows.reset_index(drop=True)


def test_a_further_model_changes_no_other(tmp_path, worker_processes):
    fewer, more = (Project(tmp_path / name, worker_processes) for name in ("fewer", "more"))
    settings = dict.fromkeys(["curve", "risk", "fitted", "breaks"], "")
    before = refresh_with(fewer, settings).results()
    settings["curve"] += 'models = ["ns2-4-var", "ar", "ns2-3-ar", "ns2-3-var", "forward", "blend"]'
    settings["risk"] += 'models = ["garch", "har", "riskmetrics", "gjr-garch", "blend"]'
    settings["fitted"] += 'models = ["bliss", "bootstrap", "nelson-siegel", "svensson"]'
    settings["breaks"] += 'methods = ["icss", "sequential"]'
    assert_only_adds_rows(before, refresh_with(more, settings))


def test_a_further_symbol_changes_no_other(defaults, project):
    additions = dict.fromkeys(["risk", "breaks", "measures"], "")
    assert_only_adds_rows(defaults, refresh_with(project, additions, has_another_symbol=True))


def test_an_optional_input_changes_no_model_that_does_not_read_it(defaults, project):
    additions = {
        "curve": 'macro = "economy"\nvix = "vix"',
        "premium": 'survey = "spf"',
        "risk": 'events = "news"',
    }
    read_the_events = [("risk", "blend"), ("risk", "descriptives")]
    assert_only_adds_rows(defaults, refresh_with(project, additions), exempt=read_the_events)


# A model whose start, cells and failures are drawn at random.
PATCHY = """
import numpy as np

class Patchy:
    min_observations = {least}

    def fit(self, history):
        self.mean = history.iloc[-5:].mean().to_numpy()
        self.random = np.random.default_rng([{seed}, len(history)])

    def forecast(self, horizons):
        forecast = {scale} * np.tile(self.mean, (len(horizons), 1))
        return np.where(self.random.random(forecast.shape) < {missing}, np.nan, forecast)
"""
MODELS = {
    "curve": ["ar", "var", "ns2-3-ar", "ns2-2-var", "blend"],
    "risk": ["har", "riskmetrics", "garch", "blend"],
}
INPUTS = {"curve": ['macro = "economy"', 'vix = "vix"'], "risk": ['events = "news"']}


@pytest.mark.parametrize("seed", range(6))
def test_a_random_model_symbol_or_input_changes_nothing_else(project, seed):
    random = np.random.default_rng(seed)
    study = ["curve", "risk"][seed % 2]
    *models, further = random.permutation(MODELS[study]).tolist()[: random.integers(2, 4)]
    before = refresh_with(project, {study: f"models = {models}"}).results()

    patchy = PATCHY.format(
        seed=seed,
        least=random.integers(1, 60),
        scale=random.choice([0.9, 1.1, 100]),
        missing=random.choice([0, 0.05, 0.6]),
    )
    (project.folder / "patchy.py").write_text(patchy)
    more = f"models = {[further, 'patchy:Patchy', *models]}\n"
    has_input, has_symbol = random.random(2) < 0.6
    more += random.choice(INPUTS[study]) if has_input else ""
    exempt = [("risk", "blend"), ("risk", "descriptives")] if has_input else []
    assert_only_adds_rows(before, refresh_with(project, {study: more}, has_symbol), exempt)
