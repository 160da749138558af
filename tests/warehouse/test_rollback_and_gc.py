from datetime import date

from tests.pipeline import assert_same_results
from tests.simulated import add_a_month, write_yields, yields


def issued_by(project):
    return project.value("SELECT count(DISTINCT run_id) FROM forecasts_issued")


def files(project):
    return {path for path in project.home.root.rglob("*") if path.is_file()}


def test_rollback_restores_the_results_and_keeps_the_history(published, first_run):
    add_a_month(published)
    newest = published.value("SELECT run_id FROM publication")
    assert published.invoke("rollback").returncode == 0
    assert_same_results(published, first_run)
    assert published.value("SELECT max(date)::VARCHAR FROM yields") == "2009-12-31"
    assert (issued_by(published), published.value("SELECT count(*) FROM runs")) == (2, 2)

    assert "No earlier run" in published.invoke("rollback").stderr
    assert published.invoke("rollback", newest).returncode == 0
    assert published.value("SELECT max(date)::VARCHAR FROM yields") == "2010-01-31"


def test_an_unknown_run_is_refused_with_those_that_are_kept(published):
    result = published.invoke("rollback", "../manifest")
    assert result.returncode == 2
    assert published.value("SELECT run_id FROM runs") in result.stderr


def test_gc_leaves_what_kept_runs_need_and_what_the_next_run_reuses(published, tmp_path):
    add_a_month(published)
    second = published.copy(tmp_path / "second")
    write_yields(published, yields("2010-02"))
    published.refresh()
    published.refresh(as_of=date(2009, 6, 30), only=["curve"])
    theirs = published.home.root / "raw" / "my notes.txt"
    theirs.write_text("not termvol's")

    before = files(published)
    assert "Would remove" in published.invoke("gc", "--keep", 2, "--dry-run").stdout
    assert files(published) == before
    published.invoke("gc", "--keep", 2)
    assert {path.parent.name for path in before - files(published)} >= {"manifests", "forecasts"}
    assert theirs.exists()

    assert published.invoke("rollback").returncode == 0
    assert_same_results(published, second)
    assert "No earlier run" in published.invoke("rollback").stderr
    write_yields(published, yields("2010-03"))
    assert "Fits: 3 computed, 60 reused, 0 failed" in published.refresh().lines
    assert issued_by(published) == 4


def test_gc_keeps_the_published_run_even_when_it_is_old(published, first_run):
    add_a_month(published)
    published.invoke("rollback")
    published.invoke("gc", "--keep", 1)
    published.home.database().unlink()
    assert published.invoke("runs").returncode == 0
    assert_same_results(published, first_run)
