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
    on_the_page = [(row.label, row.verdict) for row in pages.rows_of(name)]
    assert [(figure.label, figure.verdict) for figure in figures] == on_the_page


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


def test_the_index_is_generated_from_the_pages_as_they_are():
    assert (pages.PAGES / "README.md").read_text(encoding="utf-8") == pages.index()


def test_a_figure_of_skill_that_has_moved_by_a_digit_is_named():
    rows = skill.ROWS.items()
    readme = "".join(f"| {start} |{' 0.95 |' * len(horizons)}\n" for start, (_, horizons) in rows)
    values = {f"{label}, h = {h}": 0.954 for _, (label, horizons) in rows for h in horizons}
    values |= {f"{label}, h = 20": 1 for label in skill.THE_CRASH}
    [crash] = skill.disagreements(values, readme)
    assert "median is 1.00, and 1 of the 24 lose" in crash
    readme += crash
    assert skill.disagreements(values, readme) == []
    values["S&P 500: QLIKE ÷ `har`, h = 5"] = 0.96
    [moved] = skill.disagreements(values, readme)
    assert moved.startswith("S&P 500: QLIKE ÷ `har`, h = 5: 0.960, and the README has 0.95")


def test_make_skill_fails_when_it_has_nothing_to_check(tmp_path, monkeypatch):
    monkeypatch.setenv("TERMVOL_SHARED", str(tmp_path))
    with pytest.raises(SystemExit, match="Nothing was checked"):
        skill.main()
