import pytest

from tests.replication.figure import load_work, work_names

QUICK_WORKS = [name for name in work_names() if not getattr(load_work(name), "SLOW", False)]


@pytest.mark.parametrize("name", QUICK_WORKS)
def test_published_figures_hold(name, shared, project):
    figures = list(load_work(name).figures(shared, project))
    assert any(figure.holds for figure in figures)
    assert [f for f in figures if f.holds is False and not f.known_miss] == []
