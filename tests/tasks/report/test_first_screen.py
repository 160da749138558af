"""The first screen: today's soundness, countries compared, and what fits on a laptop or a phone."""

import html
import re
from contextlib import closing
from datetime import date

import pandas as pd
import pytest

from termvol.tasks.report.countries import spread
from tests.browser import BROWSER, Browser
from tests.pipeline import Project
from tests.simulated import write_yields, yields
from tests.tasks.report.test_opening import part
from tests.tasks.report.test_page import figures

SETTINGS = """
    [datasets]
    us = { kind = "yields", path = "us.csv", quote = "par" }
    euro = { kind = "yields", path = "euro.csv", quote = "zero" }
    linked = { kind = "yields", path = "real_yields.csv" }
    [studies]
    a = { kind = "curve_fit", yields = "linked", models = ["nelson-siegel"], start = "2009-10" }
    b = { kind = "curve_fit", yields = "euro", models = ["nelson-siegel"], start = "2009-10" }
    [studies.ahead]
    kind = "yield_forecast"
    yields = "us"
    first_origin = "2009-10"
    horizons = [1]
    models = ["blend"]
"""
US, EURO = yields("2010-01"), yields("2009-12", seed=2)
LAYOUT = """
const box = (selector) => document.querySelector(selector).getBoundingClientRect();
const bottoms = ["soundness", "standing", "changes", "priced"].map((id) => box(`#${id}`).bottom);
const mark = [...document.querySelectorAll("#standing small")]
  .find((small) => small.textContent == "not up to date").getBoundingClientRect();
document.querySelector("#track-record details").open = true;
const outcome = box("#track-record details td:nth-child(3)").right;
return { bottoms, outcome, mark: mark.width > 0 && mark.right < innerWidth };
"""


@pytest.fixture(scope="module")
def countries(tmp_path_factory):
    """In its second month, the euro's file is gone."""
    project = Project(tmp_path_factory.mktemp("countries")).configure(SETTINGS)
    US[:-1].to_csv(project.folder / "us.csv")
    EURO[1:].to_csv(project.folder / "euro.csv")
    (yields("2010-02") - 2).to_csv(project.folder / "real_yields.csv")
    assert not project.refresh().failures
    US.to_csv(project.folder / "us.csv")
    (project.folder / "euro.csv").unlink()
    project.refresh(report=True)
    return project


def test_countries_are_compared_on_a_day_that_both_have_and_a_real_curve_is_none(countries):
    table = part(countries, "standing")
    gaps = 100 * (EURO - US).loc["2009-12-31", ["3M", "24M", "60M", "120M"]]
    assert "euro | Spread on 2009-12-31 | " + " | ".join(f"{g:+z.0f} bp" for g in gaps) in table
    assert "us | Par yield on 2010-01-31" in table and "us | Change from 2009-12-31" in table
    assert "quoted differently" in table and "linked" not in table
    drawn = figures(countries)
    assert [trace["name"] for trace in drawn["The curves together"]["views"][0]] == [
        "us, par, 2010-01-31",
        "euro, zero, 2009-12-31",
    ]
    assert drawn["Spreads to us"]["views"][0][0]["y"][-1] == pytest.approx(gaps["120M"], abs=0.1)
    assert drawn["The latest curve"]["views"][0][0]["name"] == "2010-01-31"
    assert "linked (real yields)" in countries.home.report().read_text()


def test_datasets_and_studies_stand_in_the_order_of_the_settings(countries):
    assert list(countries.query("FROM datasets")["dataset"]) == ["us", "euro", "linked"]
    assert list(countries.query("FROM studies")["study"]) == ["a", "b", "ahead"]


def test_the_outlooks_of_two_studies_are_told_apart(project):
    study = 'kind = "yield_forecast", yields = "rates", first_origin = "2009-10", models = ["rw"]'
    project.configure(
        f"""
        datasets.rates = {{ kind = "yields", path = "rates.csv" }}
        studies.second = {{ {study} }}
        studies.first = {{ {study} }}
        """
    )
    write_yields(project, yields())
    project.refresh(report=True)
    titles = re.findall(
        r"<h3>The same forecast in figures(.*?)<", project.home.report().read_text()
    )
    assert titles == [" (second)", " (first)"]


def test_every_link_within_the_page_leads_somewhere(countries):
    page = countries.home.report().read_text().partition("</footer>")[0]
    targets = set(re.findall(r'href="#(.*?)"', page))
    assert "section-data-health" in targets and targets <= set(re.findall(r' id="(.*?)"', page))


def test_a_months_end_meets_its_last_working_day_and_no_other():
    daily = pd.DataFrame({120: [4.0, 5.0]}, pd.to_datetime(["2023-09-29", "2023-10-20"]))
    monthly = pd.DataFrame({120: [3.0, 3.0]}, pd.to_datetime(["2023-09-30", "2023-10-31"]))
    assert spread(monthly, daily)[120].to_dict() == {pd.Timestamp("2023-09-30"): -100}


def test_the_forecast_stands_beside_its_forward(countries):
    row = countries.query("FROM outlook WHERE maturity_months = 120").iloc[0]
    shown = " | ".join(f"{row[name]:.2f}" for name in ("spot_pct", "forward_pct", "mean"))
    assert shown in part(countries, "priced")


def test_the_answers_fit_a_laptop_and_a_phone_hides_no_mark_or_outcome(countries, tmp_path):
    if not BROWSER:
        pytest.skip("needs Chromium")
    found = []
    with closing(Browser(tmp_path)) as browser:
        for width in (1280, 390):
            browser.open(countries.home.report().as_uri(), width)
            found.append(browser.run(LAYOUT))
    laptop, phone = found
    assert max(laptop["bottoms"]) < 800
    assert phone["bottoms"] == sorted(phone["bottoms"]) and phone["bottoms"][1] < 800
    assert laptop["mark"] and phone["mark"]
    assert laptop["outcome"] < 640 and phone["outcome"] < 390


def test_a_long_fold_is_printed_only_if_the_reader_opened_it(countries, tmp_path):
    if not BROWSER:
        pytest.skip("needs Chromium")
    script = """
        charts.clear();  // drawing them for paper is slow
        const fold = document.querySelector("#track-record details");
        const isPrinted = () => (dispatchEvent(new Event("beforeprint")), fold.open);
        const short = isPrinted();
        dispatchEvent(new Event("afterprint"));
        for (let n = 0; n < 80; n++) fold.querySelector("tbody").insertRow();
        const long = isPrinted();
        fold.open = true;
        return [short, long, isPrinted()];
    """
    with closing(Browser(tmp_path)) as browser:
        browser.open(countries.home.report().as_uri())
        assert browser.run(script) == [True, False, True]


@pytest.mark.parametrize(("day", "style"), [("2003-05-31", "good"), ("2009-11-30", "warning")])
def test_only_a_recent_warning_is_amber(project, day, style):
    project.configure('datasets.rates = { kind = "yields", path = "rates.csv" }')
    curves = yields()
    curves.loc[day, "60M"] = 500
    write_yields(project, curves)
    project.refresh(as_of=(today := date(2009, 12, 31)), report=True)
    assert f'class="{style}"><dt>Is the data sound?' in project.home.report(today).read_text()


def test_a_new_warning_of_an_old_day_counts_and_links_to_its_check(project):
    project.configure('datasets.rates = { kind = "yields", path = "rates.csv" }')
    write_yields(project, yields())
    project.refresh()
    curves = yields("2010-01")
    curves.loc["2003-05-31", "60M"] = 500
    write_yields(project, curves)
    project.refresh(report=True)
    page = project.home.report().read_text()
    rows = page.partition("Warnings about the data")[2].split("<tr>")
    row = next(row for row in rows if "#yield_range" in row)
    assert ">new<" in row and ">2003-05-31<" in row
    file = html.unescape(re.search(r'href="(.*?)#', row)[1])
    assert 'id="yield_range"' in (project.home.report().parent / file).read_text()
