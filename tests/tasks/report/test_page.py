import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from tasks.report.page import NOT_DRAWN
from tasks.report.traces import MOST_POINTS, line
from tasks.studies.kinds import STUDY_KINDS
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


def figures(project):
    page = project.home.report().read_text()
    found = re.findall(
        r'<h3>([^<]*)</h3>(?:(?!<h3>).)*?application/json">(.*?)</script>', page, re.S
    )
    return {title: json.loads(figure) for title, figure in found}


def in_a_browser(project, folder, width):
    """What the inspection found, and the console's messages."""
    if not BROWSER:
        pytest.skip("needs Chromium")
    page = folder / "page.html"
    page.write_text(project.home.report().read_text() + INSPECTION)
    options = [f"--user-data-dir={folder / 'profile'}", f"--window-size={width},900"]
    command = [BROWSER, *OFFLINE, *options, "--enable-logging=stderr", "--dump-dom", page.as_uri()]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    found = json.loads(re.search(r"<title>(.*?)</title>", result.stdout)[1])
    # The page's content policy turns any outside request into such a message.
    return found, [message for message in result.stderr.splitlines() if ":CONSOLE" in message]


def test_the_demo_has_a_drawn_section_for_every_kind_of_study(demo):
    unsupported = {"breakeven", "shadow_rate"}  # its sample has no real yields, and no lower bound
    assert set(demo.query("SELECT kind FROM studies")["kind"]) == set(STUDY_KINDS) - unsupported
    page = demo.home.report().read_text()
    sections = re.findall(r"<section.*?</section>", page, re.S)
    assert len(sections) == demo.value("SELECT count(*) FROM studies") + 1
    assert all("<figure" in section and NOT_DRAWN not in section for section in sections)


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
    today = demo.value("SELECT yield_pct FROM latest_curve WHERE maturity_months = 120")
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
