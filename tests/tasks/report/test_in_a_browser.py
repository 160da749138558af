"""The report as its readers use it, in Chromium."""

import csv
import io
import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from benchmarks.daily_panel import simulated_symbol
from termvol.tasks.report import packing
from termvol.tasks.report.content import Cell, CellTable, Chart, PageSection, number
from termvol.tasks.report.page import NOT_DRAWN, write_report
from termvol.tasks.report.traces import MOST_POINTS, line
from termvol.tasks.studies.kinds.portfolio import section as portfolio
from tests.browser import BROWSER, Browser
from tests.pipeline import Project
from tests.simulated import edit_settings, small_project

FORMULA = '=1+2,"x"'
RISK = "Any symbol's value at risk"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not BROWSER:
        pytest.skip("needs Chromium")
    with closing(Browser(tmp_path_factory.mktemp("profile"))) as tab:
        yield tab


def saved(browser, title):
    text = browser.run(f"return csvOf(titled({title!r}))")
    return list(csv.DictReader(io.StringIO(text)))


def test_every_chart_is_drawn_on_a_phone_when_it_comes_into_sight(demo, browser):
    browser.open(demo.home.report().as_uri(), 390)
    found = browser.run("""
        const plots = [...document.querySelectorAll(".chart")], drawn = [];
        const atFirst = plots.filter((plot) => plot.data).length;
        plots.at(-1).scrollIntoView();
        await settled();
        const isLastDrawn = Boolean(plots.at(-1).data);
        for (const chart of charts.values()) {
          for (const view of new Set([0, Math.max(chart.labels.length - 1, 0)])) {
            chart.pick(view, false);
            await chart.ready;
            if (!chart.plot.data) chart.draw();
            const marks = ":is(.plot, .overplot) path[d]:not([d=''])";
            drawn.push(chart.plot.querySelectorAll(marks).length);
          }
        }
        const page = document.documentElement;
        return { atFirst, isLastDrawn, drawn, overflow: page.scrollWidth - page.clientWidth,
          requests: performance.getEntriesByType("resource").length,
          text: document.body.innerText };
    """)
    assert found["atFirst"] < 5 and found["isLastDrawn"]
    assert len(found["drawn"]) > 40 and min(found["drawn"]) > 0
    assert (found["overflow"], found["requests"], browser.errors) == (0, 0, [])
    assert not re.findall(r"premium premium|-0\.0+(?![\d,])", found["text"])


def test_a_users_markup_stays_text_in_the_page_and_its_charts(tmp_path, browser):
    markup = "</script><img src=x onerror=console.error(1)><a href='x'><u>%{x}"
    project = small_project(tmp_path)
    bars = pd.read_parquet(tmp_path / "stocks.parquet").replace({"SIMULATED-A": markup})
    bars.to_parquet(tmp_path / "stocks.parquet")
    edit_settings(project, "[studies.curve]", f'[studies."{markup}"]')
    assert not project.refresh(report=True).failures
    browser.open(project.home.report().as_uri())
    injected = browser.run("""
        for (const chart of charts.values()) chart.draw();
        return document.querySelectorAll("img, svg a, u").length;
    """)
    assert (injected, browser.errors) == (0, [])


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    """Twenty symbols: one named like a formula has stopped, one is in a storm, one in breach."""
    project = Project(tmp_path_factory.mktemp("panel")).configure("""
        datasets.d = { kind = "daily", path = "panel.parquet" }
        [studies.risk]
        kind = "volatility_forecast"
        realized = "d"
        models = ["har"]
        horizons = [1, 5]
    """)
    symbols = {f"S{n:03}": simulated_symbol(n)[-150:].copy() for n in range(19)}
    symbols[FORMULA] = simulated_symbol(19)[-1500:-30]
    symbols["S007"].iloc[-10:, 1] *= np.geomspace(2, 30, 10)
    for day in (-65, -50, -35, -20):
        symbols["S015"].iloc[day:, 0] *= 0.85
    pd.concat(symbols, names=["symbol"]).reset_index().to_parquet(project.folder / "panel.parquet")
    assert not project.refresh(report=True).failures
    assert NOT_DRAWN not in project.home.report().read_text()
    return project


def stored_risk(panel, symbol, name):
    sql = "FROM series WHERE model = 'har' AND variable = ? AND name = ? ORDER BY date"
    rows = panel.query(sql, [symbol, name])
    return dict(zip(rows["date"].dt.strftime("%Y-%m-%d"), rows["value"], strict=True))


def points_of(rows, series):
    return {row["Date"]: float(list(row.values())[3]) for row in rows if row["Series"] == series}


def test_symbols_in_trouble_come_first_and_then_the_most_volatile(panel, browser):
    browser.open(panel.home.report().as_uri())
    rows = saved(browser, "Every symbol")
    reasons = {row["Symbol"].lstrip("'"): row["Why it needs attention"] for row in rows}
    order, breaches = list(reasons), len(stored_risk(panel, "S015", "var_breach"))
    assert f"breached too often: on {breaches} of the last" in reasons["S015"]
    assert "its data has stopped" in reasons[FORMULA] and "times its usual" in reasons["S007"]
    assert order.index("S015") < order.index(FORMULA) < order.index("S007")
    calm = [float(list(row.values())[2]) for row in rows if not row["Why it needs attention"]]
    assert len(calm) > 10 and calm == sorted(calm, reverse=True)
    assert "None needs attention" not in panel.home.report().read_text()


def test_any_symbol_is_found_with_its_value_at_risk_and_shortfall(panel, browser):
    browser.open(panel.home.report().as_uri())
    for typed, symbol in (("s018", "S018"), ("015", "S015")):
        browser.run(f"set(titled({RISK!r}).querySelector('input'), '{typed}'); await settled()")
        rows = saved(browser, RISK)
        assert {(row["View"], row["Of study"]) for row in rows} == {(symbol, "risk")}
        for series, name in (
            ("Value at risk", "value_at_risk"),
            ("Return on a breach", "var_breach"),
            ("Expected shortfall", "expected_shortfall"),
        ):
            stored = stored_risk(panel, symbol, name)
            assert points_of(rows, series) == pytest.approx(stored, abs=0.051)
        said = browser.run(f"return titled({RISK!r}).querySelector('.status').textContent")
        assert f"expected shortfall {-stored[max(stored)]:.2f}%" in said
    newest = panel.value(
        "SELECT sqrt(252 * mean) FROM latest_forecasts "
        "WHERE model = 'har' AND horizon = 5 AND variable = 'S015'"
    )
    forecasts = points_of(saved(browser, "Any symbol's volatility"), "Forecast of har")
    assert forecasts[max(forecasts)] == pytest.approx(newest, abs=0.051)
    browser.run(f"set(titled({RISK!r}).querySelector('input'), 'zzz')")
    assert "Nothing matches “zzz”" in browser.run(f"return titled({RISK!r}).innerText")


def test_a_symbols_chart_is_ready_to_print_as_soon_as_the_page_has_loaded(panel, browser):
    script = "onload = () => window.unready = [...charts.values()].filter((c) => !c.traces).length"
    added = browser.send("Page.addScriptToEvaluateOnNewDocument", source=script)
    browser.open(panel.home.report().as_uri() + "#top?section-study-risk.symbol=S003")
    browser.send("Page.removeScriptToEvaluateOnNewDocument", **added)
    assert browser.run("return unready") == 0


def test_a_thinned_panel_says_so_and_keeps_its_extremes_and_breaches(panel, browser, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(packing, "MOST_POINTS", 4000)
        thinned = write_report(panel.home).rename(panel.folder / "thinned.html")
    write_report(panel.home)
    browser.open(thinned.as_uri())
    browser.run(f"set(titled({RISK!r}).querySelector('input'), '=1')")
    rows, stored = saved(browser, RISK), stored_risk(panel, FORMULA, "value_at_risk")
    drawn, breaches = points_of(rows, "Value at risk"), stored_risk(panel, FORMULA, "var_breach")
    assert len(drawn) < len(stored) / 5 and "highs and lows" in rows[0]["This file holds"]
    assert drawn == pytest.approx({day: stored[day] for day in drawn}, abs=0.0051)
    assert {min(stored, key=stored.get), *sorted(stored)[-50:], *breaches} <= set(drawn)
    assert list(points_of(rows, "Return on a breach")) == list(breaches)


DAYS = pd.Series(pd.bdate_range("2000", periods=2 * MOST_POINTS))
WAVE = np.sin(np.arange(len(DAYS)))
MATURITIES = ["10-year", "3-month", "18-month", "1-year", *(f"{n}-year" for n in range(11, 25))]


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """Two reports of awkward items. The second has a further section before the others."""
    views = {f"{n}-year": [line([0, 1], [n, n], "Level")] for n in range(1, 16)}
    crowd = [line([0, 1], [n, 20], f"A model with a long name, number {n}") for n in range(20)]
    cells = {
        "Yield": MATURITIES,
        "Code": FORMULA,
        "Range": [Cell("-0.50 to 1.25", "number")] * len(MATURITIES),
        "Mean": [replace(number(-0.001, ".2f"), detail="-1.00 to 2.00")] * len(MATURITIES),
    }
    fees = {"estimator": "realized", "minutes": 5, "fee_10": 1250.0}
    fees = pd.DataFrame([fees | {"fee_10_lower": -1554.0, "fee_10_upper": 4624.0}])
    items = [
        Chart("Fan", "", "x", "y", views),
        CellTable("Quotes", "", pd.DataFrame(cells)),
        CellTable("Wide", "", pd.DataFrame([{f"Column {n}": 10**9 for n in range(16)}])),
        Chart("Crowd", "", "x", "y", crowd),
        Chart("Long", "", "Date", "y", [line(DAYS, WAVE, "Wave")]),
        Chart("Fees", "", "Minutes", "Fee", portfolio._fees(fees)),
    ]
    sections = [PageSection("Curves", "us", items), PageSection("Last", "", [])]
    templates = Environment(loader=PackageLoader("termvol.tasks.report"), autoescape=True)
    folder, addresses = tmp_path_factory.mktemp("made_up"), []
    for more in ([], [PageSection("Curves", "uk", items[:2])]):
        page = templates.get_template("page.html").render(
            run={"run_id": "run-7", "version": "1"},
            when="published on 2 May 2024",
            sections=[*more, *sections],
            plotly=get_plotlyjs(),
        )
        (path := folder / f"{len(more)}.html").write_text(page)
        addresses.append(path.as_uri())
    return addresses


# What the controls of the study us say, and what its chart and table show.
VIEW = """
    await settled();
    const [fan, quotes] = ["fan", "quotes"].map((id) => document.getElementById(`us--${id}`));
    const rows = [...quotes.querySelector("tbody").rows].filter((row) => !row.hidden);
    return [fan.querySelector("select").value, fan.querySelector(".chart").data[0].y[0],
      quotes.querySelector("input").value, rows.slice(0, 2).map((row) => row.cells[0].textContent)];
"""
CHOOSE = """
    set(titled("Quotes").querySelector("input"), "month");
    titled("Quotes").querySelector("th").click();
    titled("Quotes").querySelector("th").click();
    set(titled("Fan").querySelector("select"), "15-year");
    await settled();
"""


def test_controls_and_views_agree_after_back_a_reload_and_in_the_next_report(made_up, browser):
    chosen = ["15-year", 15, "month", ["18-month", "3-month"]]
    step = """history.go({}); await new Promise((done) => addEventListener("popstate", done))"""
    browser.open(made_up[0])
    browser.run(CHOOSE)
    assert browser.run(VIEW) == chosen
    browser.run(step.format(-2))
    assert browser.run(VIEW) == ["1-year", 1, "month", ["3-month", "18-month"]]
    browser.run(step.format(2))
    assert browser.run(VIEW) == chosen
    browser.load("Page.reload")
    assert browser.run(VIEW) == chosen

    link = browser.run("return location.hash")
    browser.load("Page.navigate", url=made_up[1] + link)
    assert browser.run(VIEW) == chosen
    assert browser.run("return document.querySelector('nav select').value") == "section-study-us"
    browser.load("Runtime.evaluate", expression="history.back()")
    assert (browser.run(VIEW), browser.errors) == (chosen, [])


def test_the_menu_selects_its_last_entry(made_up, browser):
    browser.open(made_up[0])
    browser.run("set(document.querySelector('nav select'), 'section-last'); await settled()")
    found = browser.run("return [document.querySelector('nav select').value, location.hash]")
    assert found == ["section-last", "#section-last"]


def test_a_saved_table_holds_what_is_shown_with_numbers_as_numbers(made_up, browser):
    browser.open(made_up[0])
    browser.run("titled('Quotes').querySelector('th').click()")
    months = [float(row["Yield, months"]) for row in saved(browser, "Quotes")]
    assert months[:4] == [3, 12, 18, 120] and months == sorted(months)
    browser.run("set(titled('Quotes').querySelector('input'), '3-month')")
    assert saved(browser, "Quotes") == [
        {
            **{"Yield": "3-month", "Yield, months": "3", "Code": f"'{FORMULA}"},
            **{"Range, lower": "-0.5", "Range, upper": "1.25"},
            **{"Mean": "-0.001", "Mean, lower": "-1", "Mean, upper": "2"},
            **{"Saved from": "Quotes", "Of study": "us", "Rows that match": "3-month"},
            "Report's run": "run-7",
        }
    ]
    assert browser.run("return fileName(titled('Quotes'))") == "us_quotes_matching-3-month_run-7"
    assert "-0.00" not in browser.run("return titled('Quotes').innerText")


def test_a_saved_chart_is_its_view_and_says_what_more_it_holds(made_up, browser):
    browser.open(made_up[0])
    browser.run(CHOOSE)
    assert [(row["View"], row["y"]) for row in saved(browser, "Fan")] == [("15-year", "15")] * 2
    long = saved(browser, "Long")
    assert [row["Date"] for row in long] == DAYS.dt.strftime("%Y-%m-%d").tolist()
    assert [float(row["y"]) for row in long] == pytest.approx(WAVE, abs=1e-5)
    assert long[0]["This file holds"].startswith("Every point")
    picture = browser.run("""
        const picture = pictureOf(charts.get(titled("Fan")));
        return decodeURIComponent(await Plotly.toImage(picture, { format: "svg" }));
    """)
    assert "Fan: 15-year" in picture and "Study us. termvol report published on 2 May" in picture


def test_the_fee_of_a_single_interval_has_its_bar(made_up, browser):
    browser.open(made_up[0] + "#us--fees")
    height = browser.run("return titled('Fees').querySelector('.yerror').getBBox().height")
    assert height > 100
    assert [row["Fee"] for row in saved(browser, "Fees")] == ["1250", "-1554", "4624"]


def test_on_paper_no_legend_covers_data_and_nothing_is_cut_off(made_up, browser):
    browser.open(made_up[0])
    browser.run(
        CHOOSE
        + """
        addEventListener("beforeprint", () => {
          const box = (element) => element.getBoundingClientRect();
          const all = (selector) => [...document.querySelectorAll(selector)];
          window.printed = {
            clearances: all(".chart").map((plot) =>
              box(plot.querySelector(".bglayer .bg, .nsewdrag, .ygrid:last-child")).top
                - box([...plot.querySelectorAll(".legendtext")].at(-1)).bottom),
            widest: Math.max(...all("table").map((table) => box(table).width)),
            cut: all(".scroll").filter((each) => each.scrollHeight > each.clientHeight).length,
            text: titled("Quotes").innerText,
          };
        });
        """
    )
    assert re.search(rb"/MediaBox \[0 0 59[45]\.\d+ 84[12]", browser.pdf())  # A4, in points
    printed = browser.run("return printed")
    assert len(printed["clearances"]) == 4 and min(printed["clearances"]) > 0
    assert printed["widest"] <= 680 and printed["cut"] == 0
    assert "Only the rows that match “month”: 2 of 18." in printed["text"]
    assert (browser.run(VIEW)[:2], browser.errors) == (["15-year", 15], [])
