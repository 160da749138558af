"""termvol is one package, which leaves room for a user's own flows/, tasks/ and models/."""

import re
import subprocess
import sys
import tomllib
import zipfile
from datetime import date
from importlib import metadata

import duckdb
import pytest
from packaging.specifiers import SpecifierSet

import termvol
from termvol.warehouse.errors import WarehouseError
from tests.pipeline import ROOT, TERMVOL
from tests.simulated import add_a_month

FOLDERS = ("flows", "tasks", "models", "expectations", "warehouse")
THEIRS = "; ".join(f"import {name}.mine; assert {name}.mine.OWNER == 'me'" for name in FOLDERS)
OURS = "import termvol; termvol.refresh.fn, termvol.forecaster('rw'), termvol.connect"
RELEASED = """
import termvol
from flows.refresh import RefreshFailed, refresh
from models import *
assert refresh is termvol.refresh and RefreshFailed is termvol.RefreshFailed
assert forecaster is termvol.forecaster and fit_curves is termvol.fit_curves
assert realized_measures is termvol.realized_measures
assert variance_forecaster is termvol.variance_forecaster
"""


def python(folder, *arguments):
    """The output of Python in a folder that is first on its path, as a notebook's is."""
    environment = {"HOME": str(folder), "DO_NOT_TRACK": "1"}
    ended = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def with_folders(folder, are_packages):
    for name in FOLDERS:
        (folder / name).mkdir(parents=True)
        (folder / name / "mine.py").write_text("OWNER = 'me'")
        if are_packages:
            (folder / name / "__init__.py").write_text("OWNER = 'me'")
    return folder


@pytest.mark.parametrize("are_packages", [True, False])
@pytest.mark.parametrize("script", [f"{THEIRS}; {OURS}", f"{OURS}; {THEIRS}"], ids=["1st", "2nd"])
def test_a_users_folders_work_beside_termvol_in_either_order(tmp_path, are_packages, script):
    python(with_folders(tmp_path, are_packages), "-c", script)


def test_the_released_imports_work_beside_folders_that_do_not_hide_them(tmp_path):
    loaded_twice = """
import sys
files = [m.__file__ for n, m in sys.modules.items() if n.startswith(("termvol", "flows", "models"))]
files = [__import__("os").path.realpath(file) for file in files if file]
assert len(files) == len(set(files))
from prefect.flows import load_flow_from_entrypoint
assert load_flow_from_entrypoint("flows.refresh.refresh") is refresh
"""
    python(with_folders(tmp_path, False), "-c", f"{RELEASED}\n{THEIRS}\n{loaded_twice}")


def test_a_users_package_wins_even_from_the_end_of_the_path(tmp_path):
    with_folders(tmp_path / "installed", are_packages=True)
    script = "import sys; sys.path.append('installed'); import flows, models"
    python(tmp_path, "-c", f"{script}; assert flows.OWNER == models.OWNER == 'me'; {THEIRS}")


def test_the_api_leaves_the_interpreter_as_it_was_and_only_refresh_imports_prefect(tmp_path):
    script = """
import gc, os, sys
def state():
    return list(sys.path), gc.get_threshold(), gc.get_freeze_count(), sys.getswitchinterval()
before, environment = state(), dict(os.environ)
import termvol
assert "pandas" not in sys.modules
for name in set(termvol.__all__) - {"refresh"}:
    getattr(termvol, name)
assert "prefect" not in sys.modules and os.environ == environment
termvol.refresh
assert state() == before and None not in sys.modules.values()
assert not [finder for finder in sys.meta_path if "termvol" in str(finder)]
"""
    python(tmp_path, "-c", script)


def test_the_command_and_the_module_give_the_version_in_a_users_project(tmp_path):
    with_folders(tmp_path, are_packages=True)
    expected = f"termvol {metadata.version('termvol')}\n"
    assert python(tmp_path, "-m", "termvol", "--version") == expected
    environment = {"PYTHONPATH": str(tmp_path)}
    assert subprocess.check_output([TERMVOL, "--version"], env=environment, text=True) == expected


def test_a_wheel_has_every_file_under_termvol_but_the_two_released_imports(tmp_path):
    python(ROOT, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    [wheel] = tmp_path.glob("*.whl")
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    files = (file for folder in FOLDERS for file in (ROOT / folder).rglob("*") if file.is_file())
    source = {f"termvol/{f.relative_to(ROOT)}" for f in files if "__pycache__" not in f.parts}
    top = {f"termvol/{name}" for name in ("__init__.py", "__main__.py", "hashing.py", "py.typed")}
    assert names == source | top | {"flows/refresh.py", "models.py"}


def test_no_python_is_promised_that_a_dependency_refuses():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pythons = [f"3.{minor}" for minor in range(8, 30)]
    promised = list(SpecifierSet(project["requires-python"]).filter(pythons))
    for requirement in project["dependencies"]:
        needed = metadata.metadata(re.match(r"[\w-]+", requirement)[0]).get("Requires-Python")
        assert list(SpecifierSet(needed or "").filter(promised)) == promised, requirement
    assert f"Python {promised[0]} to {promised[-1]}" in (ROOT / "Makefile").read_text()


def test_connect_gives_the_published_database_and_cannot_write(published):
    published.home.database().unlink()
    with termvol.connect(published.config) as connection:
        assert connection.cursor().execute("SELECT count(*) FROM yields").fetchone() == (960,)
        assert connection.execute("SELECT count(*) > 0 FROM bars").fetchone() == (True,)
        with pytest.raises(duckdb.Error, match="read-only"):
            connection.execute("DELETE FROM yields")
    with pytest.raises(WarehouseError, match="refresh --as-of 2009-06-30 first"):
        termvol.connect(published.config, as_of="2009-06-30")
    published.refresh(as_of=date(2009, 6, 30), only=["rates"])
    with termvol.connect(str(published.config), as_of="2009-06-30") as connection:
        assert connection.execute("SELECT max(date) FROM yields").fetchone() == (date(2009, 6, 30),)


def test_an_open_connection_neither_misleads_a_refresh_nor_hides_its_run(published):
    with termvol.connect(published.config):
        add_a_month(published)
        assert "to 2010-01-31" in published.refresh(report=True).lines[0]
        with pytest.raises(WarehouseError, match="Close that connection"):
            termvol.connect(published.config)
    with termvol.connect(published.config) as connection:
        assert connection.execute("SELECT max(date) FROM yields").fetchone() == (date(2010, 1, 31),)
