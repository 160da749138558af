"""What the manual shows is run: its SQL, settings, Python and commands."""

import re
import shlex
import tomllib

import pytest
import typer

from docs.generate import pages
from flows.cli import app
from flows.settings import Pipeline, validated
from tasks.sources.settings import DATASET_KINDS
from tasks.studies.kinds import study_class
from tests.pipeline import ROOT
from tests.simulated import simulated_bars, write_yields, yields

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
QUICK_COMMANDS = ("query", "runs", "models", "report", "gc")


def blocks(language, among=PAGES):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in among
        for number, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    ]


def block(language, page, containing):
    found = (case.values[0] for case in blocks(language, [ROOT / page]))
    return next(code for code in found if containing in code)


def test_the_generated_pages_are_current():
    assert [path.name for path, text in pages().items() if path.read_text() != text] == []


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize("sql", blocks("sql"))
def test_a_query_runs_on_the_demo(sql, demo):
    is_for_the_demo = sql in (ROOT / "docs/queries.md").read_text()
    assert len(demo.query(sql)) >= is_for_the_demo


# The settings in architecture.md are of a kind that only its recipe makes.
@pytest.mark.parametrize(
    "settings", blocks("toml", [page for page in PAGES if page.name != "architecture.md"])
)
def test_settings_are_valid(settings, tmp_path):
    (tmp_path / "my_models.py").write_text(block("python", "docs/models/your-own.md", "class"))
    pipeline = validated(Pipeline, tomllib.loads(settings), "the page")
    for name, table in pipeline.datasets.items():
        assert validated(DATASET_KINDS[table["kind"]], table, name).kind == table["kind"]
    for name, table in pipeline.studies.items():
        assert validated(study_class(table["kind"]), table, name, tmp_path).kind == table["kind"]


@pytest.mark.parametrize("script", blocks("sh"))
def test_commands_parse_and_the_quick_ones_run(script, demo):
    commands = typer.main.get_command(app).commands
    for line in script.replace("\\\n", "").splitlines():
        program, *words = shlex.split(line, comments=True) or [""]
        if program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
        elif program.endswith("termvol"):
            commands[words[0]].make_context(words[0], words[1:])
            if words[0] in QUICK_COMMANDS:
                assert demo.invoke(*words).returncode == 0, line


@pytest.mark.parametrize(
    "code", blocks("python", [ROOT / "docs/getting-started.md", ROOT / "docs/queries.md"])
)
def test_python_runs_on_the_demo(code, demo, monkeypatch):
    monkeypatch.chdir(demo.folder)
    names = {}
    exec(code, names)
    [table] = (names[name] for name in ("board", "yields", "days") if name in names)
    assert len(table) > 10


def test_the_readmes_query_shows_what_it_gives(demo):
    shown = block("text", "README.md", "---")
    words = shlex.split(block("sh", "README.md", "termvol query").replace("\\\n", ""))
    assert demo.invoke(*words[1:]).stdout == shown


def test_a_users_own_files_reach_a_report_with_the_ten_lines_shown(project):
    settings = block("toml", "docs/getting-started.md", "rates.csv")
    write_yields(project, yields("2005-12"))
    bars = simulated_bars("2022-01-01", "2022-12-31").query("symbol == 'SIMULATED-A'")
    (project.folder / "bars").mkdir()
    bars.drop(columns="symbol").to_csv(project.folder / "bars" / "2022.csv", index=False)
    assert project.configure(settings).refresh(report=True).failures == []
    page = project.home.report().read_text()
    assert len(settings.splitlines()) <= 10
    assert "Recommended forecast: blend" in page
    assert "Recommended forecast for SPY: blend" in page
