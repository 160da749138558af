import csv
import html
import io
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from benchmarks.daily_panel import simulated_symbol
from termvol.tasks.report.page import NOT_DRAWN
from termvol.tasks.report.traces import MOST_POINTS, band, line
from termvol.tasks.studies.kinds import STUDY_KINDS
from tests.pipeline import Project
from tests.simulated import edit_settings, small_project, write_yields, yields

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
# Draws every view of every chart, then notes what the page came to.
INSPECTION = """<script>
const drawn = [];
for (const chart of document.querySelectorAll(".chart")) {
  const choice = chart.parentElement.querySelector("select");
  for (let view = 0; view < (choice?.length ?? 1); view++) {
    if (view) { choice.selectedIndex = view; choice.dispatchEvent(new Event("change")); }
    drawn.push(chart.querySelectorAll(".plot path[d]:not([d=''])").length
      + chart.querySelectorAll(".overplot path[d]:not([d=''])").length);
  }
}
const page = document.documentElement;
document.title = JSON.stringify({
  drawn,
  overflow: page.scrollWidth - page.clientWidth,
  requests: performance.getEntriesByType("resource").length,
  injected: document.querySelectorAll("img, svg a, u").length,
});
</script>"""
# Sorts a table twice, searches it, and saves it and two charts.
USE = """<script>(async () => {
const titled = (title) => [...document.querySelectorAll("figure")]
  .find((figure) => figure.querySelector("h2, h3").textContent.startsWith(title));
const symbols = titled("Every symbol");
const shown = () => [...symbols.querySelector("tbody").rows]
  .filter((row) => !row.hidden).map((row) => row.cells[0].textContent);
const heading = symbols.querySelectorAll("th")[2];
heading.click();
heading.click();
const sorted = shown(), box = symbols.querySelector("input");
box.value = "s01";
box.dispatchEvent(new Event("input"));
document.title = JSON.stringify({
  sorted, found: shown(), table: await csvOf(symbols),
  long: await csvOf(titled("Realized volatility and its")), fan: await csvOf(titled("Recommended")),
  standing: await csvOf(titled("Where things stand")),
});
})()</script>"""
FORMULA = '=1+2,"x"'


def figures(project):
    page = project.home.report().read_text()
    found = re.findall(
        r'<h3>([^<]*)</h3>(?:(?!<h3>).)*?application/json">(.*?)</script>', page, re.S
    )
    return {title: json.loads(figure) for title, figure in found}


def in_a_browser(project, folder, width, inspection=INSPECTION):
    """What the inspection found, and the console's messages."""
    if not BROWSER:
        pytest.skip("needs Chromium")
    page = folder / "page.html"
    page.write_text(project.home.report().read_text() + inspection)
    options = [f"--user-data-dir={folder / 'profile'}", f"--window-size={width},900"]
    options += ["--virtual-time-budget=60000"]  # or it would not wait for a script that awaits
    command = [BROWSER, *OFFLINE, *options, "--enable-logging=stderr", "--dump-dom", page.as_uri()]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    found = json.loads(html.unescape(re.search(r"<title>(.*?)</title>", result.stdout)[1]))
    # The page's content policy turns any outside request into such a message.
    return found, [message for message in result.stderr.splitlines() if ":CONSOLE" in message]


def test_the_demo_has_a_drawn_section_for_every_kind_of_study(demo):
    # Its sample has no real yields, no lower bound and no bond prices.
    unsupported = {"breakeven", "shadow_rate", "bond_curve"}
    assert set(demo.query("SELECT kind FROM studies")["kind"]) == set(STUDY_KINDS) - unsupported
    page = demo.home.report().read_text()
    sections = re.findall(r'<section id="section-.*?</section>', page, re.S)
    assert len(sections) == demo.value("SELECT count(*) FROM studies") + 3
    assert all("<figure" in section for section in sections) and NOT_DRAWN not in page


def test_every_chart_is_drawn_on_a_narrow_screen_with_no_error_or_request(demo, tmp_path):
    found, console = in_a_browser(demo, tmp_path, 500)
    assert len(found["drawn"]) > 40
    assert (min(found["drawn"]) > 0, found["overflow"], found["requests"]) == (True, 0, 0)
    assert console == []


def test_the_fan_is_the_published_forecast(demo):
    *bands, observed, forecast = figures(demo)["Recommended forecast: blend"]["views"][0]
    stored = demo.query(
        "SELECT * FROM latest_forecasts WHERE model = 'blend' AND maturity_months = 120"
    )
    today = demo.value(
        "SELECT yield_pct FROM latest_curve WHERE dataset = 'zero_yields' AND maturity_months = 120"
    )
    assert observed["y"][-1] == today
    assert forecast["y"] == pytest.approx([today, *stored["mean"]], abs=1e-4)
    assert max(bands[0]["y"]) == pytest.approx(stored["q95"].max(), abs=1e-4)


@pytest.mark.parametrize(("persistence", "answer"), [(0.0, "Yes, at 1 and 3 months"), (1.0, "No:")])
def test_the_opening_says_whether_the_random_walk_is_beaten(tmp_path, persistence, answer):
    project = small_project(tmp_path)
    edit_settings(project, "2008-07", "2003-12")
    shocks = np.random.default_rng(0).normal(0, 0.1, yields().shape)
    write_yields(project, 0 * yields() + 5 + (shocks.cumsum(axis=0) if persistence else shocks))
    project.refresh(only=["curve"], report=True)
    assert f"<dd>{answer}" in project.home.report().read_text()


def test_a_users_markup_stays_text_in_the_page_and_its_charts(tmp_path):
    markup = "</script><img src=x onerror=console.error(1)><a href='x'><u>%{x}"
    project = small_project(tmp_path)
    bars = pd.read_parquet(tmp_path / "stocks.parquet").replace({"SIMULATED-A": markup})
    bars.to_parquet(tmp_path / "stocks.parquet")
    edit_settings(project, "[studies.curve]", f'[studies."{markup}"]')
    assert not project.refresh(report=True).failures
    found, console = in_a_browser(project, tmp_path, 1200)
    assert (found["injected"], console) == (0, [])


def test_a_study_that_failed_says_so_at_the_top_and_in_its_section(published):
    (published.folder / "rates.csv").unlink()
    published.refresh(report=True)
    page = published.home.report().read_text()
    assert "Not updated: rates and curve." in page
    assert "Not up to date: its input" in page


def test_a_long_line_is_thinned_and_keeps_its_spikes():
    values = np.zeros(20_000)
    values[[777, 15_001]] = 9, -9
    trace = line(np.arange(len(values)), values, "spiky")
    assert len(trace["x"]) <= MOST_POINTS + 2
    assert {777: 9, 15_001: -9}.items() <= dict(zip(trace["x"], trace["y"], strict=True)).items()


@pytest.mark.parametrize("frequency", ["B", "ME", "QE"])
def test_a_gap_is_drawn_as_a_gap_however_the_line_is_thinned(frequency):
    days = pd.Series(pd.date_range("1990", "2020", freq=frequency))
    values = pd.Series(np.arange(len(days), dtype=float)).mask(days.dt.year.between(2003, 2005))
    known = values.notna()
    for trace in (line(days, values, ""), line(days[known], values[known], "")):
        [gap] = [place for place, day in enumerate(trace["x"]) if day is None]
        assert trace["x"][gap - 1] == "2002-12-31" and trace["x"][gap + 1].startswith("2006")
    assert band(days, values - 1, values + 1, "")["x"].count(None) == 1


def test_holidays_and_a_change_of_frequency_are_no_gaps():
    monthly, daily = pd.date_range("1990", "2000", freq="ME"), pd.bdate_range("2000", "2003")
    days = monthly.append(daily.drop(pd.bdate_range("2001-09-11", "2001-09-14")))
    assert None not in line(days, np.ones(len(days)), "")["x"]


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    """Twenty symbols: one is named like a formula, one has stopped, and one is in a storm."""
    project = Project(tmp_path_factory.mktemp("panel")).configure("""
        datasets.d = { kind = "daily", path = "panel.parquet" }
        [studies.risk]
        kind = "volatility_forecast"
        realized = "d"
        models = ["har"]
        horizons = [5]
    """)
    symbols = {f"S{n:03}": simulated_symbol(n)[-150:].copy() for n in range(19)}
    symbols[FORMULA] = simulated_symbol(19)[-1500:-30]
    symbols["S007"].iloc[-10:, 1] *= np.geomspace(2, 30, 10)
    pd.concat(symbols, names=["symbol"]).reset_index().to_parquet(project.folder / "panel.parquet")
    assert not project.refresh(report=True).failures
    return project


def test_a_panel_names_the_symbols_that_need_attention(panel):
    page = html.unescape(panel.home.report().read_text())
    watched = re.search(r"Symbols that need attention.*?<tbody>(.*?)</tbody>", page, re.S)[1]
    reasons = dict(re.findall(r'<tr><td class="">(.*?)</td>.*"prose">(.*?)</td>', watched))
    assert next(iter(reasons)) == FORMULA and "its data has stopped" in reasons[FORMULA]
    assert "times its usual" in reasons["S007"] and len(reasons) < 6
    assert "Volatility of the median symbol, next 5 days" in page and NOT_DRAWN not in page


def test_a_table_is_sorted_and_searched_and_all_is_saved_as_csv(panel, tmp_path):
    found, console = in_a_browser(panel, tmp_path, 1200, USE)
    latest = panel.query("FROM latest_forecasts WHERE model = 'har' ORDER BY mean DESC")
    assert (found["sorted"], console) == (latest["variable"].tolist(), [])
    assert sorted(found["found"]) == [f"S01{n}" for n in range(9)]

    table, long, fan = (
        list(csv.reader(io.StringIO(found[name])))[1:] for name in ("table", "long", "fan")
    )
    saved = next(csv.DictReader(io.StringIO(found["standing"])))
    assert saved["Value, unit or mark"] == "%" and "19 symbols" in saved["Figure, detail"]
    assert [row[0] for row in table] == [f"'{s}" if s == FORMULA else s for s in found["sorted"]]
    assert [float(row[2]) for row in table] == pytest.approx(np.sqrt(252 * latest["mean"]))
    stored = panel.query(
        "SELECT target::VARCHAR AS day, sqrt(252 * mean) AS value FROM forecasts "
        "WHERE model = 'har' AND variable = ? ORDER BY target",
        [FORMULA],
    )
    days, values = zip(*((row[2], float(row[3])) for row in long if row[1] == "har"), strict=True)
    assert len(days) > MOST_POINTS and list(days) == stored["day"].tolist()
    assert values == pytest.approx(stored["value"].tolist(), rel=1e-5)
    storm = np.sqrt(252 * latest.loc[latest["variable"] == "S007", "mean"]).tolist()
    assert [float(row[3]) for row in fan if row[1] == "har"] == pytest.approx(storm, rel=1e-4)
