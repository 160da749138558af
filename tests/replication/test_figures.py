import pytest

from tests.replication import pages, skill
from tests.replication.figure import (
    IN_BOUNDS,
    MET,
    MISSED,
    SHOWN,
    Figure,
    known_misses,
    load_work,
    surprises,
    work_names,
)

QUICK_WORKS = [name for name in work_names() if not getattr(load_work(name), "SLOW", False)]


@pytest.mark.parametrize("name", QUICK_WORKS)
def test_published_figures_hold(name, shared, project):
    figures = list(load_work(name).figures(shared, project))
    assert any(figure.verdict == MET for figure in figures)
    assert surprises(figures, known_misses(name)) == []


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [
        (Figure("far from naive", 1.41, 1.43, within=0.1, naive=1), MET),
        (Figure("a constant would do", 1.09, 1.10, within=0.1, naive=1), SHOWN),
        (Figure("one-sided", 0.569, 0.387, at_least=0), IN_BOUNDS),
        (Figure("too far", 1.05, 1.43, within=0.1, naive=1), MISSED),
        (Figure("not a number", float("nan"), 1.43, within=0.1), MISSED),
        (Figure("held to nothing", 45.9, 0.1), SHOWN),
    ],
)
def test_met_takes_a_tolerance_that_a_naive_answer_would_miss(figure, verdict):
    assert figure.verdict == verdict


def test_a_known_miss_is_pinned_to_its_value():
    def found(ours, pins):
        return len(surprises([Figure("ratio", ours, 1.43, within=0.1)], pins))

    pinned = {"ratio": 1.05}
    assert found(1.054, pinned) == 0
    assert found(1.08, pinned) == found(1.43, pinned) == found(1.05, {}) == 1


@pytest.mark.parametrize("name", work_names())
def test_a_pages_misses_are_the_pinned_ones(name):
    missed = {row.label: row.ours for row in pages.rows_of(name) if row.verdict == MISSED}
    assert missed == known_misses(name)


def test_the_index_and_the_readmes_skill_are_those_of_the_pages():
    assert (pages.PAGES / "README.md").read_text(encoding="utf-8") == pages.index()
    on_the_pages = {row.label: row.ours for name in skill.WORKS for row in pages.rows_of(name)}
    assert skill.disagreements(on_the_pages) == []
    assert skill.disagreements({label: value + 0.02 for label, value in on_the_pages.items()})
