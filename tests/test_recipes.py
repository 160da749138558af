"""The recipes of docs/architecture.md are followed in a copy of the source, and then run."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.pipeline import ROOT, Project
from tests.simulated import yields
from tests.tasks.sources.server import Server

REFRESH = """
import sys
from tests.pipeline import Project
assert Project(sys.argv[1]).refresh(report=True).failures == []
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
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text(code)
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
    spreads = project.query("SELECT value FROM series WHERE name = 'steepness' ORDER BY date")
    assert spreads["value"].tolist() == pytest.approx((yields()["120M"] - yields()["3M"]).tolist())
    assert "Below zero, the curve is inverted." in project.home.report().read_text()
