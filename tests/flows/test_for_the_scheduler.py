"""What a scheduler can read of a run, and the conditions on which it may have the run fail."""

import fcntl
import json
import pickle
from datetime import UTC, date, datetime
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from termvol.flows.config_file import SettingsError
from termvol.flows.prefect_ui import artifact_prefix
from termvol.flows.settings import load_settings
from termvol.flows.summary import RefreshFailed
from termvol.tasks.runs.fail_on import _newest_doubts
from termvol.warehouse.database import tables_of
from termvol.warehouse.manifest import Version
from termvol.warehouse.parquet import write_part
from termvol.warehouse.tables import TABLES
from tests.pipeline import Project
from tests.simulated import edit_settings, write_yields, yields
from tests.simulated_books import closes, hold, par_yields

ALL = 'fail_on = ["doubt", "stale_series", "no_latest_forecast"]\n'
MODELS = """
class Broken:
    def fit(self, history):
        import no_such_library

class Wild:
    when = "2009-12"
    def fit(self, yields):
        self.value = 500 if f"{yields.index[-1]:%Y-%m}" == self.when else yields.iloc[-1, 0]
    def forecast(self, horizons):
        return [[self.value] * 8]

class OnceWild(Wild):
    when = "2009-11"
"""
CURVE = 'kind = "yield_forecast", yields = "rates", horizons = [1], first_origin = "2009-10"'
RISK = 'kind = "volatility_forecast", realized = "prices", horizons = [1]'


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    """A run that is green with no fail_on, and then the same run with it."""
    project = Project(tmp_path_factory.mktemp("broken"))
    days = pd.bdate_range(end=datetime.now(UTC).date(), periods=160, name="date")
    returns = np.random.default_rng(0).normal(0, 0.02, (160, 3))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(0)), days, ["AAA", "DEAD", "NEW"])
    prices.iloc[-28:, 1] = prices.iloc[:-3, 2] = np.nan
    prices.to_csv(project.folder / "prices.csv")
    write_yields(project, yields())
    (project.folder / "mine.py").write_text(MODELS)
    settings = f"""
        [datasets]
        prices = {{ kind = "daily", path = "prices.csv", max_age_days = 7 }}
        rates = {{ kind = "yields", path = "rates.csv" }}
        [studies]
        risk = {{ {RISK}, models = ["mine:Broken"] }}
        wild = {{ {CURVE}, models = ["mine:Wild"] }}
        once = {{ {CURVE}, models = ["mine:OnceWild"] }}
    """
    project.green = project.configure(settings).refresh()
    project.red = project.configure(ALL + settings).refresh()
    project.said = {subject.name: subject.message for subject in project.red.subjects}
    return project


def test_fail_on_fails_a_run_that_changes_nothing_and_is_otherwise_green(broken):
    assert (broken.green.status, broken.green.failures) == ("ok", [])
    runs = broken.query("SELECT status, message FROM runs ORDER BY run_id")
    assert runs["status"].tolist() == ["ok", "failed"]
    assert runs.at[1, "message"].count("fail_on") == 3
    assert broken.value("SELECT run_id FROM publication") == broken.red.run_id
    assert {each.status for each in broken.red.subjects} == {"current"}
    # Its failed fits are tried again.
    assert [each.name for each in broken.red.subjects if each.changed] == ["risk"]


def test_a_dead_symbol_is_named_though_its_dataset_is_fresh(broken):
    last = broken.value("SELECT max(date)::VARCHAR FROM daily WHERE symbol = 'DEAD'")
    assert broken.said["prices"].startswith(f"DEAD ends on {last}, ")
    assert "AAA" not in broken.said["prices"] and broken.said["rates"] is None


def test_a_failing_model_a_dead_symbol_and_a_short_one_have_no_latest_forecast(broken):
    model, *symbols = broken.said["risk"].split("; ")
    assert model.startswith("mine:Broken has no forecast of AAA") and "no_such_library" in model
    assert [text.split()[0] for text in symbols] == ["DEAD", "NEW"]


def test_a_doubt_of_the_newest_forecast_counts_and_an_old_one_does_not(broken):
    assert set(broken.query("SELECT study FROM doubts")["study"]) == {"wild", "once"}
    assert "mine:Wild, yield, 2009-12-31: forecasts.mean is 500%" in broken.said["wild"]
    assert broken.said["once"] is None


@pytest.mark.parametrize(
    ("name", "variable", "day", "counts"),
    [
        ("slope", "A", "2020-02-29", True),
        ("slope", "A", "2020-01-31", False),
        ("slope", "B", "2020-01-31", True),  # which is the newest that B has
        ("scenarios.yield_pct", None, "2020-01-31", True),
        ("adjustment_surfaces.value", None, None, True),
    ],
)
def test_a_doubt_of_any_series_or_table_counts_if_it_is_newest(
    project, name, variable, day, counts
):
    days = pd.to_datetime(["2020-01-31", "2020-02-29", "2020-01-31"])
    doubt = {"name": name, "variable": variable, "date": pd.to_datetime([day]), "reason": "far"}
    frames = {
        "series": {"name": "slope", "variable": ["A", "A", "B"], "date": days},
        "scenarios": {"date": days, "path": [1, 1, 2], "maturity_months": 3.0, "yield_pct": 1.0},
        "doubts": doubt,
    }
    home, shared = project.configure("").home, {"study": "s", "model": "m", "value": 1.0}
    parts = []
    for table, columns in frames.items():
        rows = pd.DataFrame(shared | columns | {"run_id": "r"})
        parts.append(
            write_part(home, TABLES[table], rows[rows.columns.intersection(TABLES[table].names)])
        )
    version = Version(parts=parts, kind="", run_id="", settings={}, inputs={}, code="")
    with tables_of(home, version, list(frames)) as connection:
        assert len(list(_newest_doubts(connection))) == counts


def test_a_maturity_is_stale_as_of_a_day_by_what_was_known_then(project):
    quotes = yields()
    quotes.loc["2009-04":"2009-07", "120M"] = np.nan
    write_yields(project, quotes)
    project.configure(
        ALL + 'datasets.r = { kind = "yields", path = "rates.csv", max_age_days = 40 }'
    )
    assert project.refresh(as_of=date(2009, 6, 30)).failures[0] == (
        "r: 120 months ends on 2009-03-31, 91 days ago, and max_age_days is 40 "
        "(fail_on: stale_series)."
    )
    assert project.refresh(as_of=date(2009, 5, 10)).failures == []


def test_a_book_with_too_few_days_has_no_newest_value_at_risk(project):
    books = {"held": "symbol,shares\nA,100"}
    hold(project, books, prices=closes()["2009-11":], yields=par_yields()["2009-11":])
    project.configure('fail_on = ["no_latest_forecast"]\n' + project.config.read_text())
    assert "held: the book has no value at risk" in project.refresh().failures[0]
    assert project.value("SELECT count(*) FROM positions") == 1


def test_the_result_reads_as_attributes_as_keys_and_as_json(broken):
    result = pickle.loads(pickle.dumps(RefreshFailed(broken.red))).summary
    printed = json.loads(json.dumps(result, default=dict))
    assert list(printed) == ["run_id", "status", "database", "report", "subjects", "message"]
    assert (result["status"], result.database) == ("failed", str(broken.home.database()))
    assert printed["subjects"][1] == {
        **{"name": "rates", "kind": "yields", "status": "current"},
        **{"warnings": [], "message": None, "changed": False},
    }
    assert "fits failed" in result["subjects"][2]["warnings"][0]
    assert all(subject.changed for subject in broken.green.subjects)


def test_json_is_one_object_also_if_nothing_could_run(published):
    def stopped():
        result = published.invoke("refresh", "--format", "json")
        printed = json.loads(result.stdout)
        assert (printed["run_id"], printed["status"], printed["subjects"]) == (None, "failed", [])
        assert printed["message"] in result.stderr
        return result.returncode

    command = "termvol.flows.cli.refresh_command"
    with (
        mock.patch(f"{command}.server_for_refresh", side_effect=KeyboardInterrupt),
        mock.patch(f"{command}.signal.alarm"),
        mock.patch(f"{command}.signal.signal"),
    ):
        assert stopped() == 130
    with (published.home.root / "writer.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert stopped() == 1
    edit_settings(published, '"ar"', '"arr"')
    assert stopped() == 2


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('schedule_timezone = "New York"', "America/New_York"),
        ('schedule_timezone = "../UTC"', "not a time zone"),
        ('deployment = "rates/eu"', "Prefect cannot take"),
        ('deployment = "rates.py"', "Prefect cannot take"),
        ('deployment = ""', "Prefect cannot take"),
        ('fail_on = ["stale_series"]', "set max_age_days"),
    ],
)
def test_a_setting_that_could_not_work_is_refused(project, setting, words):
    project.configure(setting + '\ndatasets.r = { kind = "yields", path = "r.csv" }')
    with pytest.raises(SettingsError, match=words):
        load_settings(project.config)


def test_each_deployment_has_its_own_keys_for_artifacts():
    from prefect.client.schemas.actions import ArtifactCreate

    names = ["monthly", "Monthly", "eu-rates", "eu_rates", "EU rates", "利率"]
    keys = [ArtifactCreate(key=f"{artifact_prefix(name)}-validation").key for name in names]
    assert (keys[0], len(set(keys))) == ("termvol-validation", len(names))
