import json
import re

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.report.page import NOT_DRAWN
from termvol.tasks.report.traces import MOST_POINTS, band, line
from termvol.tasks.studies.kinds import STUDY_KINDS
from tests.simulated import edit_settings, small_project, write_yields, yields


def figures(project):
    page = project.home.report().read_text()
    found = re.findall(
        r'<h3>([^<]*)</h3>(?:(?!<h3>).)*?application/json">(.*?)</script>', page, re.S
    )
    return {title: json.loads(figure) for title, figure in found}


def test_the_demo_has_a_drawn_section_for_every_kind_of_study(demo):
    # Its sample has no real yields, no lower bound and no bond prices.
    unsupported = {"breakeven", "shadow_rate", "bond_curve"}
    assert set(demo.query("SELECT kind FROM studies")["kind"]) == set(STUDY_KINDS) - unsupported
    page = demo.home.report().read_text()
    sections = re.findall(r'<section id="section-.*?</section>', page, re.S)
    assert len(sections) == demo.value("SELECT count(*) FROM studies") + 3
    assert all("<figure" in section for section in sections) and NOT_DRAWN not in page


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
