"""What a release offered is still offered, and every stored name is declared in `terms`.

A file COMMIT.txt here is what `surface` listed on that release. It is never edited.
"""

from collections import Counter
from pathlib import Path

import pytest

from termvol.tasks.studies.kinds import STUDY_KINDS
from termvol.tasks.studies.terms import declared_terms
from termvol.warehouse.terms import STORED_IN
from tests.release.every_name import every_name_project
from tests.release.surface import REQUIRES, STORED_NAMES, surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.fixture(scope="module")
def every_name(tmp_path_factory):
    return every_name_project(tmp_path_factory.mktemp("every_name"))


@pytest.fixture(scope="module")
def today(every_name):
    return surface(every_name)


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return set(request.param.read_text().splitlines())


def test_each_release_is_frozen():
    assert {"dfea155", "14ac894"} <= {path.stem for path in RELEASES}


def test_nothing_that_was_released_is_gone(released, today):
    assert sorted(line for line in released - today if not line.startswith(REQUIRES)) == []


def test_nothing_that_was_released_requires_more(released, today):
    new = [line.removeprefix(REQUIRES) for line in today - released if line.startswith(REQUIRES)]
    assert [line for line in new if line.partition(":")[0] in released] == []


def test_a_name_is_declared_once(every_name):
    terms = declared_terms()
    assert [name for name, n in Counter((t.kind, t.name) for t in terms).items() if n > 1] == []
    for kind, name in every_name.query("SELECT kind, name FROM terms").to_numpy():
        assert sum(term.kind == kind and bool(term.named(name)) for term in terms) == 1, name


def test_every_declared_name_is_stored_by_some_study(every_name, request):
    def not_stored_by(project, terms):
        stored = {kind: project.query(STORED_NAMES[kind]).iloc[:, 0] for kind in STORED_IN}
        return [term for term in terms if not any(map(term.named, stored[term.kind]))]

    unused = not_stored_by(every_name, declared_terms())
    if unused:  # a new kind need only be in the demo
        unused = not_stored_by(request.getfixturevalue("demo"), unused)
    assert [term.name for term in unused] == []


def test_every_kind_holds_its_results_to_a_limit(every_name, demo):
    sql = """
        SELECT kind FROM studies JOIN validations ON study = subject
        WHERE starts_with(expectation, 'limit.')
    """
    checked = {kind for project in (every_name, demo) for kind in project.query(sql)["kind"]}
    assert checked == set(STUDY_KINDS)


def test_terms_spell_out_the_names_that_a_pattern_declares(every_name):
    terms = every_name.query("SELECT * FROM terms").set_index(["kind", "name"])
    assert "weight of ar " in terms.at[("series", "weight[ar]"), "meaning"]
    assert not terms.reset_index().stack().str.contains("{", regex=False).any()
    assert (terms.map(len) >= 4).all(axis=None)


def test_bias_and_mean_error_have_the_signs_that_terms_gives_them(every_name):
    for study, metric, difference, words in (
        ("scored", "bias", "mean - actual", "forecast minus the actual"),
        ("variance", "mean_error", "actual - mean", "actual minus the forecast"),
    ):
        where = "study = ? AND model = 'rw' AND coalesce(maturity_months, 3) = 3"
        expected = every_name.value(
            f"SELECT avg({difference}) FROM forecasts WHERE {where}", [study]
        )
        stored = every_name.value(
            f"SELECT value FROM scores WHERE {where} AND period = 'all' AND metric = ?",
            [study, metric],
        )
        assert stored == pytest.approx(expected)
        assert words in every_name.value("SELECT meaning FROM terms WHERE name = ?", [metric])
