"""An edit refits the models whose results it can change, and no others.

The edits are made to a copy of the source, which the keys are then read from.
"""

import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from termvol.tasks.runs import code_hash
from termvol.tasks.runs.code_hash import without_docstrings
from termvol.warehouse.tables import results
from tests.models.yields.simulated import dns_yields, macro_levels, write_yields
from tests.pipeline import ROOT, Project

SETTINGS = """
[datasets]
rates = { kind = "yields", path = "rates.csv", quote = "zero" }
economy = { kind = "macro", path = "economy.csv" }

[studies.forecasts]
kind = "yield_forecast"
yields = "rates"
macro = "economy"
first_origin = "1999-12"
models = ["ar", "ar-x", "ns2-3-ar", "blend"]

[studies.curves]
kind = "curve_fit"
yields = "rates"
start = "1999-12"
models = ["nelson-siegel"]

[studies.premium]
kind = "term_premium"
yields = "rates"
factors = 3
models = ["acm"]

[studies.adjustment]
kind = "nonlinear_adjustment"
yields = "rates"
lags = 1
models = ["dvar", "bekk"]

[studies.shape]
kind = "nonlinear_yields"
yields = "rates"
start = "1994-01"
maturities = [3, 60]
draws = 100
"""
THIS_RUN = "run_id = (SELECT run_id FROM publication)"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("fitted")).configure(SETTINGS)
    write_yields(project.folder / "rates.csv", dns_yields())
    macro_levels().to_csv(project.folder / "economy.csv", index_label="date")
    assert project.refresh().failures == []
    return project


def forget_hashes():
    for cached in (code_hash.code_hash, code_hash._dependency, code_hash._source_file):
        cached.cache_clear()


@pytest.fixture
def source(tmp_path, monkeypatch):
    copy = tmp_path / "source/termvol"
    shutil.copytree(ROOT / "src/termvol", copy, ignore=shutil.ignore_patterns("__py*"))
    monkeypatch.setattr(code_hash, "INSTALLATION", copy.parent)
    forget_hashes()
    yield copy
    forget_hashes()


def refreshed(fitted, tmp_path):
    project = fitted.copy(tmp_path / "project")
    assert project.refresh().failures == []
    return project


def test_comments_docstrings_descriptions_and_captions_recompute_nothing(fitted, source, tmp_path):
    for file in source.rglob("*.py"):
        text = re.sub(r'(?m)^( *""")(?=[A-Z])', r"\1Reworded. ", file.read_text())
        text = re.sub(r'\b(description=f?")', r"\1Reworded. ", text)
        if file.match("kinds/*/section.py") or file.match("kinds/*/terms.py"):
            text += "\nCAPTION = 'Reworded'\n"
        file.write_text(f"# A comment.\n\n{text}\n")
    project = refreshed(fitted, tmp_path)
    for table in ("datasets", "studies"):
        assert project.value(f"SELECT count(*) FROM {table} WHERE {THIS_RUN}") == 0


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("models/yields/blend.py", {"blend"}),
        ("models/yields/two_step.py", {"ns2-3-ar"}),
        ("models/curves/search_kernel.py", {"ns2-3-ar", "nelson-siegel", "acm"}),
        ("models/backtest/vintages.py", {"ar-x"}),
        ("models/nonlinear_adjustment/bekk_likelihood.py", {"bekk"}),
        ("models/nonlinear_yields/posterior.py", {"random-field", "random-field-bayes"}),
        ("models/evaluation/multiple.py", set()),
    ],
)
def test_an_edit_refits_only_the_models_that_use_the_file(file, expected, fitted, source, tmp_path):
    (source / file).write_text((source / file).read_text() + "\nEDITED = True\n")
    project = refreshed(fitted, tmp_path)
    assert project.value(f"SELECT count(*) FROM studies WHERE {THIS_RUN}") > 0
    assert set(project.query(f"SELECT model FROM fits WHERE {THIS_RUN}")["model"]) == expected


@pytest.mark.parametrize(
    ("edit", "changes_keys"), [({"description": "Reworded"}, False), ({"type": "BIGINT"}, True)]
)
def test_a_columns_type_is_part_of_a_key_and_its_comment_is_not(
    edit, changes_keys, source, monkeypatch
):
    before = code_hash.code_hash("termvol.tasks.studies.backtest.blocks")
    columns = (*results.FITS.columns[:-1], replace(results.FITS.columns[-1], **edit))
    monkeypatch.setattr(results, "FITS", replace(results.FITS, columns=columns))
    forget_hashes()
    assert (code_hash.code_hash("termvol.tasks.studies.backtest.blocks") != before) == changes_keys


def test_a_library_is_part_of_the_keys_of_the_code_that_imports_it():
    assert "daqp" in code_hash.dependencies("termvol.models.volatility.plain_garch")
    assert "arch" not in code_hash.dependencies("termvol.models.volatility.har")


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
