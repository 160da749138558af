import html
import re

import pandas as pd
import pytest

from benchmarks.bench_book import simulated_closes
from termvol.flows.cli.demo import simulated_yields
from termvol.tasks.report.page import NOT_DRAWN
from termvol.tasks.report.published import Published
from termvol.tasks.report.traces import MOST_POINTS, points
from termvol.tasks.studies.kinds.book import section
from tests.pipeline import Project
from tests.tasks.report.test_page import figures

MARKUP = "<u>%{x}</u>"
BOOKS = {
    "stocks": "position,symbol,value\n"
    + "".join(f"{MARKUP}{n},S{n:04},{n + 1}000\n" for n in range(14)),
    "bonds": "maturity,face,currency\n2Y,1000000,EUR\n10Y,-250000,EUR\n",
    "riskless": "position,symbol,value\nBoth ways,S0000,500\nBoth ways,S0000,-500\n",
}


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("books"))
    yields = simulated_yields("2008-01-01", "2018-12-31")
    yields.to_csv(project.folder / "rates.csv")
    closes = simulated_closes(yields.index[-150:], 14)
    closes.stack().rename("close").to_csv(project.folder / "closes.csv")
    settings = """
        datasets.rates = { kind = "yields", path = "rates.csv", quote = "zero" }
        datasets.closes = { kind = "daily", path = "closes.csv" }
        studies.paths = { kind = "scenarios", yields = "rates", paths = 200 }
        studies.young = { kind = "book", holdings = "bonds", yields = "rates", start = "2018-11" }
    """
    for name, text in BOOKS.items():
        (project.folder / f"{name}.csv").write_text(text)
        markets = 'prices = "closes"'
        if name == "bonds":
            markets = 'yields = "rates", scenarios = "paths", first_origin = "2018-10"'
        settings += f"""
            datasets.{name} = {{ kind = "holdings", path = "{name}.csv" }}
            studies.of_{name} = {{ kind = "book", holdings = "{name}", {markets} }}
        """
    assert project.configure(settings).refresh(report=True).failures == []
    return project


def section_of(project, study):
    page = project.home.report().read_text()
    assert NOT_DRAWN not in page
    return re.search(rf"<span>{study}</span></h2>.*?</section>", page, re.S)[0]


def answer_of(project, study):
    pattern = rf"book lose \({study}\)\?</dt><dd>(.*?)</dd>"
    return html.unescape(re.search(pattern, project.home.report().read_text())[1])


def column_of(text, title, place):
    body = re.search(rf"<h3>{title}</h3>.*?<tbody>(.*?)</tbody>", text, re.S)[1]
    return [re.findall(r"<td[^>]*>([^<]*)", row)[place] for row in body.split("<tr>")[1:]]


def test_the_section_tells_what_is_held_could_be_lost_and_has_held_in_that_order(books):
    text = section_of(books, "of_bonds")
    assert re.findall("<h3>(.*?)</h3>", text) == [
        *("What is held", "Positions", "What it could lose", "Under stress"),
        *("On simulated paths of yields", "Where the risk comes from", "Which yields matter"),
        *("Whether the figure has held", "Breaches"),
    ]
    assert "At the close of 2018-12-31, in EUR" in text
    totals = [column_of(text, "What is held", place)[-1] for place in (1, 2, 3)]
    assert totals == ["1,000,000", "-250,000", "750,000"]


def test_the_opening_gives_the_published_loss_as_a_positive_amount(books):
    sql = "FROM latest_risk WHERE study = 'of_bonds' AND horizon = 1 AND level = 0.99"
    risk = books.query(sql).iloc[0]
    expected = f"1% chance of losing more than {-risk['value_at_risk']:,.0f} EUR in a day"
    assert expected in answer_of(books, "of_bonds")


def test_the_contributions_shown_sum_to_the_shortfall_and_names_stay_text(books):
    text = section_of(books, "of_stocks")
    *parts, total = column_of(text, "Where the risk comes from", 1)
    assert total == column_of(text, "What it could lose", 4)[0]
    assert sum(map(int, parts)) == pytest.approx(int(total.replace(",", "")), abs=len(parts) / 2)
    assert "Other stocks (4)" in text and "DV01" not in text and "<u>" not in text
    assert html.unescape(column_of(text, "Positions", 0)[0]) == f"{MARKUP}13"


def test_paths_are_a_distribution_and_no_rows_of_the_stress_table(books):
    text = section_of(books, "of_bonds")
    pnl = books.query("SELECT sum(pnl) AS pnl FROM stress WHERE type = 'path' GROUP BY shock")
    assert "Of 200 paths" in text and f"the worst {pnl['pnl'].min():,.0f} EUR" in text
    assert len(column_of(text, "Under stress", 0)) == 5


def test_a_book_with_no_value_at_risk_or_no_risk_says_so(books):
    assert answer_of(books, "young").startswith("It could not be estimated for 2018-12-31")
    assert column_of(section_of(books, "young"), "What it could lose", 0) == ["Not estimated"]
    assert answer_of(books, "of_riskless").startswith("Nothing")
    assert not re.search(r"\b(nan|inf)\b", section_of(books, "of_riskless"))


def test_a_doubted_figure_is_marked_and_is_no_headline(books):
    with books._connection() as connection:
        [study] = [each for each in Published(connection).studies() if each.name == "of_bonds"]
        study.once(section.PublishedBook.of).risk["doubted"] = True
        tables = {item.title: item for item in section.items(study)}
        answer = section.own_answer(study)
    assert "doubted" in answer.text and "EUR" not in answer.text
    losses = tables["What it could lose"].cells["Value at risk"]
    assert {cell.detail for cell in losses} == {"doubted"}


def test_no_breach_is_thinned_away():
    days = pd.bdate_range("2000", periods=3 * MOST_POINTS)
    assert len(points(days, range(len(days)), "Breach", "red")["x"]) == len(days)


def test_the_demo_opens_on_the_studied_curve_and_marks_the_books_breaches(demo):
    drawn = figures(demo)
    assert drawn["The latest curve"]["views"][0][0]["name"] == "1991-02-28"
    sql = "FROM book_risk WHERE horizon = 1 AND level = 0.99 AND pnl < value_at_risk ORDER BY date"
    breaches = demo.query(sql)["date"].dt.strftime("%Y-%m-%d").tolist()
    assert drawn["Whether the figure has held"]["views"][0][-1]["x"] == breaches != []
    assert demo.value("SELECT count(*) FROM studies WHERE kind = 'book' AND warnings IS NULL") == 1
