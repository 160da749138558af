"""A refresh says what is new, and each warning has a date, a size and a link to its check."""

import re
import shutil
from urllib.parse import unquote

import pandas as pd
import pytest

from termvol.tasks.report.data_docs import link_to
from tests.pipeline import Project
from tests.simulated_markets import stock_prices, treasury_yields

SETTINGS = """
    datasets.rates = { kind = "yields", path = "rates.csv" }
    datasets.stocks = { kind = "daily", path = "stocks.csv" }
    datasets.a = { kind = "yields", path = "rates.csv", maturities = 12 }
    datasets.b = { kind = "yields", path = "rates.csv", maturities = 24 }
    datasets.c = { kind = "yields", path = "rates.csv", maturities = 36 }
"""


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("warned")).configure(SETTINGS)
    rates = treasury_yields().loc["2008"].dropna(how="all")
    rates.loc["2008-03-03":, "120M"] += 2.5
    rates.loc["2008-09-02":, "120M"] -= 2.5
    rates.loc["2008-02-05", "60M"] = 450
    rates.to_csv(project.folder / "rates.csv")
    stocks = stock_prices("A", "2020", "2020-06")[["symbol", "close"]]
    stocks.drop(stocks.loc["2020-03"].index).to_csv(project.folder / "stocks.csv")
    return project, project.refresh(report=True), rates


def test_a_warning_has_the_date_and_the_size_of_its_newest_failure(first):
    project, _, rates = first
    found = project.query("FROM validations WHERE NOT success").set_index(
        ["subject", "expectation"]
    )
    jump, move = found.loc["rates", "no_jumps"], rates["120M"].diff()["2008-09-02"]
    assert [jump["date"], jump["unit"]] == [pd.Timestamp("2008-09-02"), "percentage points"]
    assert jump["size"] == pytest.approx(move)
    assert f"({move:.3g} percentage points; 2 rows in all, from 2008-03-03)" in jump["message"]
    assert found.loc[("stocks", "no_gaps"), ["date", "size"]].tolist() == [
        pd.Timestamp("2020-04-01"),
        33,
    ]
    assert found.loc[("rates", "yield_range"), ["date", "size"]].tolist() == [
        pd.Timestamp("2008-02-05"),
        1,
    ]
    assert found[["size", "unit"]].notna().all(axis=None)


def test_a_forwarded_report_has_each_check_in_words_with_its_files(first, tmp_path):
    project, summary, _ = first
    folder = shutil.copytree(project.home.report().parent, tmp_path / "forwarded")
    page, _, check = link_to("rates", summary.run_id, "no_jumps").partition("#")
    text = (folder / page).read_text()
    assert f'id="{check}"' in text
    assert re.search(r"120 months, 2008-03-03: 2\.\d+ percentage points", text)
    for page in folder.rglob("*.html"):
        markup = re.sub(r"(?s)<script.*?</script>", "", page.read_text())
        for link in re.findall(r'<a [^>]*href="([^"#]+)', markup):
            target = (page.parent / unquote(link)).resolve()
            assert target.is_file() and target.is_relative_to(folder), link


def test_a_refresh_that_changes_nothing_is_short_and_status_has_the_rest(first, tmp_path):
    project, summary = first[0].copy(tmp_path / "again"), first[1]
    assert "separated by commas" in str(summary.lines) and "the value jumps" in str(summary.lines)
    again = project.refresh()
    assert again.lines[0] == "rates, stocks, a, b, c: unchanged"
    assert len(again.lines) == 6 and "See termvol status" in again.lines[1]
    assert again.subjects[0].warnings == summary.subjects[0].warnings
    shown = project.invoke("status", "rates").stdout
    assert "separated by commas" in shown and "the value jumps" in shown and "stocks" not in shown

    with (project.folder / "stocks.csv").open("a") as file:
        file.write("2020-06-02,A,10000\n")
    news = "\n".join(project.refresh().lines)
    assert "2020-06-02: the value jumps" in news
    assert "separated by commas" not in news and "values are missing" not in news
