"""The recipes of docs/architecture.md are followed in a copy of the source, and then run."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.pipeline import ROOT, Project
from tests.simulated import yields
from tests.tasks.sources.server import Server

REFRESH = """
import sys
from pathlib import Path
from tests.pipeline import Project
from tests.test_no_look_ahead import test_forecasts_ignore_everything_after_the_origin
assert Project(sys.argv[1]).refresh(report=True).failures == []
test_forecasts_ignore_everything_after_the_origin("steepness", Path(sys.argv[1]).with_name("twice"))
"""
# The steps that the page gives in words: the file, what is there, and what takes its place.
EDITS = [
    ("models/yields/catalog.py", "_MODELS = (", "_MODELS = (*sample_mean.MODELS, "),
    (
        "models/yields/catalog.py",
        "from termvol.models.yields import ",
        "from termvol.models.yields import sample_mean\nfrom termvol.models.yields import ",
    ),
    ("tasks/sources/services/catalog.py", '"gsw": gsw,', '"gsw": gsw, "bank": example_bank,'),
    (
        "tasks/sources/services/catalog.py",
        "\nSERVICES",
        "from termvol.tasks.sources.services.example_bank import example_bank\nSERVICES",
    ),
    ("tasks/sources/settings.py", '"gsw"', '"gsw", "bank"'),
]


@pytest.fixture
def bank():
    server = Server()
    server.answer = lambda request: yields().to_csv()
    yield server
    server.stop()


def test_a_new_model_kind_and_source_reach_the_database_and_the_report(tmp_path, bank):
    source, compiled = tmp_path / "source/termvol", shutil.ignore_patterns("__py*")
    shutil.copytree(ROOT / "src/termvol", source, ignore=compiled)
    shutil.copytree(ROOT / "tests", source.with_name("tests"), ignore=compiled)
    page = (ROOT / "docs/architecture.md").read_text()
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", page, re.S):
        path = (source.parent if name.startswith("tests/") else source) / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(code)
    for name, old, new in EDITS:
        text = (source / name).read_text()
        assert old in text
        (source / name).write_text(text.replace(old, new, 1))

    [study] = re.findall(r"```toml\n(.*?)```", page, re.S)
    settings = f"""
        datasets.zero_yields = {{ kind = "yields", source = "bank", base_url = "{bank.url}" }}
        [studies.means]
        kind = "yield_forecast"
        yields = "zero_yields"
        models = ["mean"]
        first_origin = "2009-12"
    """
    project = Project(tmp_path / "project").configure(f"{settings}\n{study}")
    environment = {"HOME": str(tmp_path), "DO_NOT_TRACK": "1"}
    command = [sys.executable, "-c", REFRESH, project.folder]
    result = subprocess.run(
        command, cwd=source.parent, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr

    forecast = "SELECT mean FROM forecasts WHERE model = 'mean' AND maturity_months = 3 LIMIT 1"
    assert project.value(forecast) == pytest.approx(yields()["3M"].mean())
    slope = (yields()["120M"] - yields()["3M"]).to_numpy()
    expected = np.polyval(np.polyfit(slope[:-12], slope[12:], 1), slope[-1])
    newest = "SELECT arg_max(value, date) FROM series WHERE study = 'steepness'"
    assert project.value(newest) == pytest.approx(expected)
    assert project.value("SELECT n FROM scores WHERE study = 'steepness'") == len(slope) - 59 - 12
    assert "Below zero, the curve inverts." in project.home.report().read_text()
