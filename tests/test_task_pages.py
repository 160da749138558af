"""Each page of docs/tasks is followed as a reader would, with its own settings and queries."""

import io
import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.pipeline import ROOT
from tests.servers import connect
from tests.simulated_bonds import bond_prices, wandering_factors, zero_pct

TASKS = ROOT / "docs" / "tasks"


class Page:
    def __init__(self, name):
        self.text = (TASKS / f"{name}.md").read_text(encoding="utf-8")

    def blocks(self, language):
        return re.findall(rf"```{language}\n(.*?)```", self.text, re.S)

    def sample(self, name):
        """The rows that are shown after the page first names this file or table."""
        return re.search(rf"`{re.escape(name)}`.*?```text\n(.*?)```", self.text, re.S)[1]

    def header(self, name):
        return self.sample(name).splitlines()[0].split(",")

    def write(self, project, name, rows, to=None):
        """A file of these rows, under the page's own header."""
        rows.to_csv(project.folder / (to or name), header=self.header(name), index=False)

    def yields(self, days, name="yields.csv"):
        """Rows for the maturities of the page's header."""
        factors = wandering_factors(days)
        columns = {"date": days}
        for label in self.header(name)[1:]:
            years = int(label[:-1]) / {"M": 12, "Y": 1}[label[-1]]
            columns[label] = zero_pct(years, *factors.to_numpy().T).round(3)
        return pd.DataFrame(columns)

    def refresh(self, project):
        [settings] = self.blocks("toml")
        assert project.configure(settings).refresh().failures == []

    def answers(self, project):
        """The rows of each of the page's queries, from the command that it names."""
        results = [project.invoke("query", sql, "--format", "csv") for sql in self.blocks("sql")]
        assert [result.stderr for result in results if result.returncode] == []
        return [pd.read_csv(io.StringIO(result.stdout)) for result in results]


def weekdays(first="2022-01-03", last="2024-06-14"):
    return pd.bdate_range(first, last)


def closes(days, *symbols):
    returns = np.random.default_rng(0).normal(0, 0.01, (len(days), len(symbols)))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, symbols)
    return prices.round(2).stack().reset_index()


def test_the_readme_leads_to_every_page_and_each_is_followed_here():
    readme, source = (ROOT / "README.md").read_text(), Path(__file__).read_text()
    for page in TASKS.glob("*.md"):
        assert f"(docs/tasks/{page.name})" in readme
        assert f'Page("{page.stem}")' in source


def test_forecast_a_curve(project):
    page = Page("forecast-a-curve")
    yields = page.yields(weekdays())
    page.write(project, "yields.csv", yields)
    page.refresh(project)
    outlook, board = page.answers(project)
    assert outlook["spot_pct"].tolist() == yields.iloc[-1, 1:].tolist()
    assert set(outlook["target"]) == {"2025-06-14"}
    assert outlook.eval("q10 < mean < q90 and forward_pct > 0").all()
    assert set(board["model"]) == {"rw", "forward", "blend"}


def test_score_our_views(project):
    page = Page("score-our-views")
    yields = page.yields(weekdays())
    page.write(project, "yields.csv", yields)
    (project.folder / "views.csv").write_text(page.sample("views.csv"))
    page.refresh(project)
    record, scores = page.answers(project)
    ten_years = yields.set_index("date")["10Y"]
    outcomes = [ten_years["2023-12-29"], ten_years["2024-03-28"], np.nan]
    assert record["actual"].tolist() == pytest.approx(outcomes, nan_ok=True)
    assert record[["no_change", "blend"]].notna().all(axis=None)
    assert set(scores["n"]) == {2}


def test_curve_from_bonds(project):
    page = Page("curve-from-bonds")
    bonds = bond_prices("2024-06-14").drop(columns="accrued")
    page.write(project, "bonds.csv", bonds)
    page.refresh(project)
    curve, fits = page.answers(project)
    assert curve["zero_pct"].tolist() == pytest.approx(zero_pct([1, 2, 5, 10, 20]), abs=0.02)
    assert set(fits["bond"]) == set(bonds["id"])


def test_risk_of_my_book(project):
    page = Page("risk-of-my-book")
    days = weekdays("2022-06-14")
    page.write(project, "yields.csv", page.yields(days))
    page.write(project, "closes.csv", closes(days, "AAPL", "XOM"))
    (project.folder / "holdings.csv").write_text(page.sample("holdings.csv"))
    page.refresh(project)
    risk, positions, stress = page.answers(project)
    one_day = risk.set_index(["horizon", "level"]).loc[1, 0.99]
    assert one_day["expected_shortfall"] < one_day["value_at_risk"] < 0
    assert len(positions) == 4
    assert positions["expected_shortfall"].sum() == pytest.approx(one_day["expected_shortfall"])
    assert "up_100" in set(stress["shock"])


def test_add_my_model(project):
    page = Page("add-my-model")
    page.write(project, "yields.csv", page.yields(pd.date_range("2021", "2024-06", freq="ME")))
    (project.folder / "my_models.py").write_text(*page.blocks("python"))
    page.refresh(project)
    board, fits = page.answers(project)
    assert set(board["model"]) == {"rw", "blend", "my_models:DampedTrend"}
    assert fits["status"].tolist() == ["ok"]


def test_run_every_month(project):
    page, name = Page("run-every-month"), "yields/2024-05.csv"
    today = pd.Timestamp(date.today())
    yields = page.yields(weekdays(today - pd.DateOffset(months=18), today), name)
    is_new = yields["date"] > today - pd.DateOffset(months=1)
    (project.folder / "yields").mkdir()
    page.write(project, name, yields[~is_new], to="yields/earlier.csv")
    assert project.configure(*page.blocks("toml")).refresh().failures
    assert project.value("SELECT status FROM data_health") == "stale"

    page.write(project, name, yields[is_new], to="yields/newest.csv")
    page.refresh(project)
    runs, health = page.answers(project)
    assert runs["status"].tolist() == ["ok", "failed"]
    assert health["status"].tolist() == ["ok"]


def test_connect_our_databases(project, database, bucket, s3_server, monkeypatch):
    page = Page("connect-our-databases")
    days = pd.date_range("2022", "2024-06", freq="ME")
    quotes = Page("forecast-a-curve").yields(days).melt("date").to_numpy()
    types = ("date", "text", "text", "numeric")
    columns = ", ".join(map(" ".join, zip(page.header("quotes"), types, strict=True)))
    rows = ", ".join(f"('{day:%F}', 'US', '{tenor}', {rate})" for day, tenor, rate in quotes)
    monkeypatch.setenv("MARKETS_URL", database)
    monkeypatch.setenv("WAREHOUSE_URL", database)
    page.text = page.text.replace("s3://research", bucket)
    with connect(database) as connection, connection.cursor() as cursor:
        cursor.execute(f"CREATE TABLE quotes ({columns})")
        cursor.execute(f"INSERT INTO quotes VALUES {rows}")
        page.refresh(project)
        cursor.execute("SET search_path = termvol")
        cursor.execute(*page.blocks("sql"))
        means = [row[4] for row in cursor.fetchall()]
    assert len(means) == 5
    assert sorted(means) == pytest.approx(sorted(page.answers(project)[0]["mean"]))
    run = json.loads(bytes(s3_server.store(bucket).get("termvol/run.json").bytes()))
    assert set(run["tables"]) == {"outlook", "forecasts"}


def test_why_a_number_moved(project):
    page = Page("why-a-number-moved")
    days = weekdays(last="2024-05-31")
    yields, prices = page.yields(days), closes(days[-150:], "ACME")
    page.write(project, "yields.csv", yields[days < "2024-05"])
    page.write(project, "closes.csv", prices[:-22])
    page.refresh(project)
    first_run, ask = project.value("SELECT run_id FROM runs"), page.blocks("sql")[0]
    published = project.invoke("query", ask).stdout

    yields.loc[days == "2024-04-15", "10Y"] += 0.05
    prices.iloc[-10:, -1] /= 4
    page.write(project, "yields.csv", yields)
    page.write(project, "closes.csv", prices)
    page.refresh(project)
    outlook, moves, members, revisions, repairs, doubts, studies = page.answers(project)
    assert outlook["date"].tolist() == ["2024-05-31"]
    assert studies.dropna()["study"].tolist() == ["forecast", "swings"]
    assert set(moves["name"]) == {"yield", "forecast"}
    now = moves.set_index("name")["to_value"]
    parts = members.query("date == '2024-05-31'")["value"]
    assert parts.sum() == pytest.approx(now["forecast"] - now["yield"])
    assert revisions["date"].tolist() == ["2024-04-15"]
    assert repairs["reason"].tolist() == ["inferred_split"]
    assert doubts.empty
    assert "2024-04-30" in published
    assert project.invoke("query", ask, "--run", first_run).stdout == published
