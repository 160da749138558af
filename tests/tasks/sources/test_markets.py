import re
from datetime import date

import numpy as np
import pytest
from typer.testing import CliRunner

from termvol.flows.cli.commands import app
from termvol.flows.settings import load_settings
from tests.tasks.sources.markets import PUBLISHERS, made_up_curve
from tests.tasks.sources.store import panel

YEARS = list(range(12, 121, 12))
MATURITIES = {
    "euro": [3, 6, *YEARS, 180, 240, 360],
    "germany": [6, *YEARS, 180, 240, 360],
    "uk": [3, 6, *YEARS, 180, 240],
    "canada": [24, 36, 60, 84, 120],
    "japan": [*YEARS, 180, 240, 300, 360],
}


@pytest.mark.usefixtures("waits")
@pytest.mark.parametrize("market", PUBLISHERS)
def test_a_markets_starter_refreshes_to_a_report(project, server, market):
    curve = made_up_curve()
    server.answer = lambda request: PUBLISHERS[market](curve, request.path)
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


@pytest.mark.parametrize(("market", "first_year"), [("us", 1990), ("uk", 1970), ("japan", 1974)])
def test_a_long_historys_starter_forecasts_from_ten_years_in(project, market, first_year):
    assert CliRunner().invoke(app, ["init", str(project.folder), "--market", market]).exit_code == 0
    study = load_settings(project.config).studies["yield_forecasts"]
    assert study.first_origin >= date(first_year + 9, 12, 1)
