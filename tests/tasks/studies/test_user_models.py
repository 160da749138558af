"""A user's model is refitted whenever what it runs may have changed, also in a standing process."""

import os
import shutil
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import EXTENSION_SUFFIXES
from textwrap import dedent

import pytest

from termvol.flows.config_file import SettingsError
from termvol.flows.settings import load_settings
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.backtest.user_code import without_docstrings
from tests.pipeline import Project
from tests.simulated import write_yields, yields

MODEL = """
    {imports}

    class Constant:
        def fit(self, yields):
            self.width = yields.shape[1]
            {in_fit}

        def forecast(self, horizons):
            return [[LEVEL] * self.width] * len(horizons)
"""
NAME = "mine:Constant"


def with_model(project, imports, in_fit=""):
    """A study of two origins, whose model forecasts the LEVEL that it imports."""
    write_yields(project, yields("2003-12"))
    (project.folder / "mine.py").write_text(dedent(MODEL).format(imports=imports, in_fit=in_fit))
    return project.configure(f"""
        datasets.rates = {{ kind = "yields", path = "rates.csv", quote = "zero" }}
        [studies.s]
        kind = "yield_forecast"
        yields = "rates"
        first_origin = "2003-11"
        horizons = [2]
        models = ["{NAME}"]
    """)


def refreshed(project):
    """The levels that the model forecast, and how many fits the run computed."""
    assert project.refresh().failures == []
    levels = project.query("SELECT DISTINCT mean FROM forecasts WHERE model = ?", [NAME])["mean"]
    return levels.tolist(), project.value("SELECT arg_max(fits_computed, run_id) FROM runs")


def model_of(project):
    return load_settings(project.config).studies["s"].find_model(NAME)


def level_of(project):
    return model_of(project).factory.forecast(types.SimpleNamespace(width=1), [1])[0][0]


@pytest.fixture
def install(tmp_path_factory, monkeypatch):
    """Installs a library of one module, as pip would, in place of any other version."""
    site = tmp_path_factory.mktemp("environment") / "site-packages"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def install(name, version, source, requires=""):
        for old in site.glob(f"{name}-*"):
            shutil.rmtree(old)
        record = site / f"{name}-{version}.dist-info"
        record.mkdir()
        needs = f"Requires-Dist: {requires}\n" if requires else ""
        (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n{needs}")
        (record / "RECORD").write_text(f"{name}.py,,\n")
        (site / f"{name}.py").write_text(source)

    return install


def test_an_upgrade_of_a_library_or_of_what_it_needs_refits(project, install):
    install("desk_base", "1.0", "LEVEL = 1")
    install("desk_tools", "1.0", "from desk_base import LEVEL", requires="desk-base>=1")
    with_model(project, "from desk_tools import LEVEL")
    assert refreshed(project) == ([1], 4)

    install("desk_base", "2.0", "LEVEL = 2")
    assert refreshed(project) == ([2], 2)
    install("desk_unrelated", "1.0", "")
    assert refreshed(project) == ([2], 0)


def test_an_upgraded_library_with_compiled_code_asks_for_a_restart(project, install, monkeypatch):
    install("desk_fast", "1.0", "LEVEL = 1")
    assert level_of(with_model(project, "from desk_fast import LEVEL")) == 1
    compiled = types.ModuleType("desk_fast.kernel")
    compiled.__file__ = f"kernel{EXTENSION_SUFFIXES[0]}"
    monkeypatch.setitem(sys.modules, compiled.__name__, compiled)
    install("desk_fast", "1.1", "LEVEL = 2")
    with pytest.raises(SettingsError, match="Restart the workers"):
        project.refresh()


@pytest.mark.parametrize(
    ("helper", "imports"),
    [
        ("helper.py", "from helper import LEVEL"),
        ("helper.py", "LEVEL = __import__('helper').LEVEL"),
        ("shelf/helper.py", "from shelf import helper; LEVEL = helper.LEVEL"),
        ("on_path/outside.py", "from outside import LEVEL"),
    ],
)
def test_an_edited_helper_runs_anew_in_the_same_process(project, monkeypatch, helper, imports):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(project.folder / "on_path")
    file = with_model(project, imports).folder / helper
    file.parent.mkdir(exist_ok=True)
    keys = []
    for level in (1, 2, 1):
        file.write_text(f"LEVEL = {level}")
        os.utime(file, (1e9, 1e9))  # the same size and time, so that old bytecode would pass
        assert level_of(project) == level
        keys.append(load_settings(project.config).studies["s"].user_code_hash())
    assert keys[0] == keys[2] != keys[1]


def test_two_projects_in_one_process_each_get_their_own_helper(tmp_path):
    for level in (1, 2):
        project = with_model(Project(tmp_path / str(level)), "from helper import LEVEL")
        (project.folder / "helper.py").write_text(f"LEVEL = {level}")
        assert level_of(project) == level


def test_code_that_changes_during_a_run_is_not_stored_under_the_runs_key(project):
    helper = project.folder / "helper.py"
    helper.write_text("LEVEL = 1")
    with_model(
        project, "from helper import LEVEL", f"open({str(helper)!r}, 'w').write('LEVEL = 2')"
    )
    study = load_settings(project.config).studies["s"].with_user_models_imported()
    assert "changed during the run" in project.refresh().failures[0]
    with pytest.raises(UpdateError, match="changed during the run"):
        study.find_model(NAME)


@pytest.mark.parametrize(
    ("failure", "after"),
    [
        ("import_module('not' + '_installed')", ([1], 1)),
        ("raise RuntimeError('no fit') from MemoryError()", ([1], 1)),
        ("raise KeyError('a bug')", ([1], 0)),
    ],
)
def test_a_failure_of_the_machine_is_tried_again_and_a_bug_is_not(
    project, monkeypatch, failure, after
):
    imports = "import os; from importlib import import_module; LEVEL = 1"
    with_model(project, imports, f"if len(yields) == 48 and os.getenv('AILING'): {failure}")
    failed = "SELECT count(*) FROM fits WHERE status = 'failed'"
    monkeypatch.setenv("AILING", "yes")
    assert (refreshed(project), project.value(failed)) == (([1], 4), 1)

    monkeypatch.delenv("AILING")
    assert (refreshed(project), project.value(failed)) == (after, 1 - after[1])


ADDS_TO_PATH = "import os, sys; sys.path.insert(0, os.path.join(os.path.dirname(__file__), 'lib'))"


def test_a_helper_that_the_model_puts_on_the_path_is_used_and_watched(project):
    helper = with_model(project, f"{ADDS_TO_PATH}; from shelved import LEVEL").folder / "lib"
    helper.mkdir()
    for level, fits in ((1, 4), (1, 0), (22, 2)):
        (helper / "shelved.py").write_text(f"LEVEL = {level}")
        assert refreshed(project) == ([level], fits)


def test_a_fit_may_add_to_the_path_too(project):
    with_model(project, "", f"{ADDS_TO_PATH}; global LEVEL; from late import LEVEL")
    (project.folder / "lib").mkdir()
    (project.folder / "lib/late.py").write_text("LEVEL = 3")
    assert refreshed(project) == ([3], 4)


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("class Other: ...", "has no class Constant"),
        ("import not_installed", "importing it raised ModuleNotFoundError"),
        ("class Constant:\n  needs = 'vix'\n  def fit(self): ...", 'needs vix. Set vix = "'),
    ],
)
def test_a_wrong_model_is_an_error_of_the_settings_and_nothing_runs(project, source, problem):
    (with_model(project, "").folder / "mine.py").write_text(source)
    with pytest.raises(SettingsError, match=problem):
        project.refresh()
    assert not (project.home.root / "runs").exists()


def test_reading_the_settings_runs_none_of_the_users_code(project):
    with_model(project, "raise SystemExit")
    assert load_settings(project.config).studies["s"].user_models() == [NAME]


def test_two_threads_can_read_code_at_once():
    class Garbage:
        """Collecting it lets the other thread in, while a tree is half built."""

        def __init__(self):
            self.cycle = self

        def __del__(self):
            time.sleep(0.001)

    def read(depth):
        if depth:
            return read(depth - 1)
        for _ in range(10):
            Garbage()
            tree = without_docstrings(b"x = [(1, 2)]\n" * 500)
        return len(tree.body)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(read, (0, 5))) == [500, 500]


def test_fits_that_full_replaced_never_come_back(project):
    """The model reads a file that no key covers, for which the manual prescribes --full."""
    level = project.folder / "level.txt"
    with_model(project, "", f"global LEVEL; LEVEL = float(open({str(level)!r}).read())")
    level.write_text("1")
    settings = project.config.read_text()
    project.configure(settings + 'end = "2003-11"')
    assert refreshed(project)[0] == [1]

    level.write_text("2")
    assert project.configure(settings).refresh(full=True).failures == []
    project.configure(settings + 'end = "2003-11"')
    assert refreshed(project)[0] == [2]
