"""Where compiled code is kept when the installation cannot be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import termvol

PACKAGE = Path(termvol.__file__).parent


@pytest.fixture
def run_read_only(tmp_path):
    """Runs a script on a copy of the models in which no folder can be made."""
    for source in [*PACKAGE.glob("*.py"), *(PACKAGE / "models").rglob("*.py")]:
        copy = tmp_path / "install/termvol" / source.relative_to(PACKAGE)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(source.read_bytes())
        (copy.parent / "__pycache__").touch()  # a file in the folder's place stops root too
    places = {"HOME": tmp_path / "home", "TMPDIR": tmp_path, "PYTHONPATH": tmp_path / "install"}

    def run(script):
        command = [sys.executable, "-c", script]
        result = subprocess.run(command, env=places, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    return run


@pytest.mark.parametrize("make_home", [Path.mkdir, Path.touch], ids=["writable", "unwritable"])
def test_importing_the_models_creates_nothing(run_read_only, tmp_path, make_home):
    make_home(tmp_path / "home")
    before = set(tmp_path.rglob("*"))
    run_read_only("import termvol.models")
    assert set(tmp_path.rglob("*")) == before


def test_kernels_run_and_are_cached_where_neither_the_install_nor_home_can_be_written(
    run_read_only, tmp_path
):
    (tmp_path / "home").touch()
    printed = run_read_only(
        "from termvol.models.volatility.garch_kernel import linear_recursion\n"
        "print(linear_recursion([1.0, 1.0], 0.5, 2.0))"
    )
    assert printed == "[2. 2.]"
    assert list((tmp_path / f"termvol-{os.getuid()}" / "numba").rglob("*.nbi"))
