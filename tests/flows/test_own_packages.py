"""A script finds termvol's packages, though files of their names lie beside it."""

import subprocess
import sys

from tests.pipeline import ROOT


def run_beside_namesakes(folder, script):
    for name in ("models", "tasks", "expectations", "warehouse"):
        (folder / f"{name}.py").touch()
    (folder / "run.py").write_text(script)
    return subprocess.run(
        [sys.executable, folder / "run.py"],
        env={"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


def test_a_users_files_do_not_hide_the_packages(tmp_path):
    script = """
import flows, tasks.errors, warehouse.errors
from importlib.util import find_spec
print(find_spec("models").origin)
"""
    ended = run_beside_namesakes(tmp_path, script)
    assert (ended.stdout.strip(), ended.stderr) == (str(ROOT / "models/__init__.py"), "")


def test_one_that_was_imported_first_is_named(tmp_path):
    ended = run_beside_namesakes(tmp_path, "import models, flows")
    assert f"{tmp_path / 'models.py'} was imported as models" in ended.stderr
