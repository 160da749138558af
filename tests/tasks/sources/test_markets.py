import re
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import (
    AbstractHolidayCalendar,
    EasterMonday,
    GoodFriday,
    Holiday,
    next_monday,
)
from typer.testing import CliRunner

from termvol.flows.cli.commands import app
from termvol.flows.settings import load_settings
from termvol.tasks.studies.inputs.yields import month_ends
from tests.tasks.sources.markets import PUBLISHERS, made_up_curve, ministry_of_finance, replay
from tests.tasks.sources.server import Reply
from tests.tasks.sources.store import panel

YEARS = list(range(12, 121, 12))
MATURITIES = {
    "euro": [3, 6, *YEARS, 180, 240, 360],
    "germany": [6, *YEARS, 180, 240, 360],
    "uk": [6, *YEARS, 180, 240],
    "canada": [24, 36, 60, 84, 120],
    "japan": [*YEARS, 180, 240, 300, 360],
}


@pytest.mark.usefixtures("waits")
@pytest.mark.parametrize("market", PUBLISHERS)
def test_a_markets_starter_refreshes_to_a_report(project, server, market):
    curve = made_up_curve()
    server.answer = replay(market, curve)
    assert CliRunner().invoke(app, ["init", str(project.folder), "--market", market]).exit_code == 0
    settings = re.sub(r"https://[^/]+", server.url, project.config.read_text())
    settings = re.sub("# models = .*", 'models = ["rw"]', settings)  # the others are slow
    settings = settings.replace('kind = "scenarios"', 'kind = "scenarios"\npaths = 20')
    assert load_settings(project.config).studies
    if market != "euro":  # so is a shadow rate, which is the last study
        settings = settings.partition("[studies.shadow_rate]")[0]
    summary = project.configure(settings).refresh(report=True)

    assert summary.failures == []
    assert "nominal yields" in "".join(summary.lines)
    assert all(dataset.max_age_days for dataset in load_settings(project.config).datasets.values())
    stored = panel(project.query("SELECT * FROM yields"))
    assert list(stored.columns) == MATURITIES[market]
    assert len(stored) >= 84
    np.testing.assert_allclose(stored, curve.loc[stored.index, MATURITIES[market]], atol=1e-7)
    assert project.value("SELECT count(*) FROM quarantine") == 0
    assert project.value("SELECT count(*) FROM latest_forecasts") > 0
    assert project.value("SELECT count(zero_pct) FROM curves") > 0
    shadow_rates = project.value("SELECT count(*) FROM series WHERE name = 'shadow_rate'")
    assert (shadow_rates > 80) == (market == "euro")
    assert project.value("SELECT max(path) FROM scenarios") == 20
    assert project.value("SELECT count(roll_down_pct) FROM carry") > 0
    assert project.home.report(None).is_file()
    ten_years = project.query("FROM curves WHERE maturity_months = 120")
    if market == "germany":  # whose zeros are compounded annually
        growth = np.exp(ten_years["zero_pct"] / 100)
        np.testing.assert_allclose(growth, 1 + ten_years["fitted_pct"] / 100)


def us_starter(project, server, curve):
    """The starter's settings, pointed at the server. Its real-time fits begin late."""
    assert CliRunner().invoke(app, ["init", str(project.folder)]).exit_code == 0
    settings = re.sub(
        r"(?m)^(?=source)", f'base_url = "{server.url}"\n', project.config.read_text()
    )
    late = f'first_origin = "{curve.index[-1] - pd.DateOffset(months=4):%Y-%m}"'
    settings = re.sub("first_origin = .*", late, settings)
    return settings.replace('kind = "term_premium"', f'kind = "term_premium"\n{late}')


@pytest.mark.usefixtures("waits")
@pytest.mark.parametrize(
    ("dataset", "path", "readers"), [("vix", "VIX_", set()), ("fred_md", "md|monthly", {"var-x"})]
)
def test_the_us_has_its_forecast_with_an_optional_service_down(
    project, server, dataset, path, readers
):
    curve = made_up_curve(years=6)
    working = replay("us", curve)
    project.configure(re.sub("# horizons = .*", "horizons = 1", us_starter(project, server, curve)))

    def refresh(is_down):
        server.answer = lambda request: (
            Reply(status=503) if is_down and re.search(path, request.path) else working(request)
        )
        summary = project.refresh(only=["yield_forecasts"])
        assert [line.split(":")[0] for line in summary.failures[:1]] == [dataset] * is_down
        assert any(f'warning: "{dataset}" could not' in line for line in summary.lines) == is_down
        return project.query("SELECT * EXCLUDE (run_id) FROM latest_forecasts")

    first, whole, later = refresh(is_down=True), refresh(is_down=False), refresh(is_down=True)
    assert {"blend", *readers} <= set(whole["model"])
    assert first.equals(whole[~whole["model"].isin(readers)].reset_index(drop=True))
    assert later.equals(whole)


@pytest.mark.usefixtures("waits")
def test_the_us_starter_refreshes_to_a_report(project, server):
    curve = made_up_curve(years=11)
    server.answer = replay("us", curve)
    # The slow models are left to their own tests.
    settings = re.sub("# models = .*", 'models = ["rw"]', us_starter(project, server, curve))
    settings = settings.replace('kind = "scenarios"', 'kind = "scenarios"\npaths = 20')
    settings = re.sub(r"(?s)\[studies.shadow_rate\].*?\n\n", "", settings)
    summary = project.configure(settings).refresh(report=True)

    assert summary.failures == []
    stored = panel(project.query("FROM yields WHERE dataset = 'treasury'"))
    np.testing.assert_allclose(stored, curve[stored.columns])
    assert project.value("SELECT count(*) FROM quarantine") == 0
    assert project.value("SELECT count(*) FROM latest_forecasts") > 0
    breakevens = project.query("FROM series WHERE name = 'breakeven'")["value"]
    assert breakevens.tolist() == pytest.approx([2] * 5 * len(curve))
    assert project.home.report(None).is_file()


@pytest.mark.usefixtures("waits")
def test_japans_saturdays_are_kept_and_can_end_a_month(store, server):
    days = pd.bdate_range("1981-01-05", "1981-02-28", freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
    curve = made_up_curve()[: len(days)].set_axis(days)
    server.answer = replay("japan", curve)
    addresses = [f"{server.url}/historical/jgbcme_all.csv", f"{server.url}/jgbcme.csv"]
    stored = panel(store.load("yields", url=addresses, quote="par"))
    assert list(stored.index) == list(days)
    assert month_ends(stored)[120].tolist() == curve.loc[["1981-01-31", "1981-02-28"], 120].tolist()
    assert "weekdays" not in store.failed


@pytest.mark.usefixtures("waits")
def test_japans_month_may_have_a_header_and_no_rows_yet(store, server):
    curve = made_up_curve()
    addresses = [f"{server.url}/historical/jgbcme_all.csv", f"{server.url}/jgbcme.csv"]

    def on_the_first(request):
        reply = ministry_of_finance(curve, request.path)
        return reply if "historical" in request.path else re.sub(rb"(?m)^\d.*\n", b"", reply)

    server.answer = on_the_first
    archived = curve.index[curve.index < curve.index[-1].replace(day=1)]
    assert list(panel(store.update("yields", url=addresses, quote="par")).index) == list(archived)
    assert "jgbcme.csv has a header and no rows yet" in store.warnings
    server.answer = replay("japan", curve)
    assert len(panel(store.update("yields", url=addresses, quote="par"))) == len(curve)


def test_the_uks_starter_waits_for_the_second_working_day(project):
    assert CliRunner().invoke(app, ["init", str(project.folder), "--market", "uk"]).exit_code == 0
    settings = tomllib.loads(project.config.read_text())
    holidays = [
        EasterMonday,
        GoodFriday,
        Holiday("New Year", month=1, day=1, observance=next_monday),
    ]
    holidays.append(Holiday("May Day", month=5, day=1, offset=pd.DateOffset(weekday=0)))
    working_day = pd.offsets.CustomBusinessDay(calendar=AbstractHolidayCalendar(rules=holidays))
    ends = [day - working_day for day in pd.date_range("2015", "2040", freq="MS")]
    published = [day + 2 * working_day for day in ends]
    assert max(day.day for day in published) < int(settings["schedule"].split()[2])
    ages = [(out - newest).days for newest, out in zip(ends, published[1:], strict=False)]
    assert max(ages) < settings["datasets"]["gilts"]["max_age_days"]


@pytest.mark.parametrize(("market", "first_year"), [("us", 1990), ("uk", 1970), ("japan", 1974)])
def test_a_long_historys_starter_forecasts_from_ten_years_in(project, market, first_year):
    assert CliRunner().invoke(app, ["init", str(project.folder), "--market", market]).exit_code == 0
    study = load_settings(project.config).studies["yield_forecasts"]
    assert study.first_origin >= date(first_year + 9, 12, 1)
