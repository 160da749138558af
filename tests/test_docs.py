"""What the manual shows is run: its SQL, settings, Python and commands."""

import json
import re
import shlex
import sys
import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest import mock
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
import typer
import yaml
from pydantic import ValidationError

from docs.generate import pages
from termvol.flows.cli.commands import app
from termvol.flows.settings import Pipeline, load_settings, validated
from termvol.tasks.sources.settings import DATASET_KINDS
from termvol.tasks.studies.kinds import STUDY_KINDS, study_class
from termvol.warehouse.tables import TABLES
from tests.pipeline import ROOT
from tests.simulated import simulated_bars, write_yields, yields

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"```(\w*)\n(.*?)```", re.S)
RECIPES = "architecture"  # test_recipes.py follows this page's Python and settings
RUN_ON_THE_DEMO = ("query", "runs", "models", "report", "gc")
RUN_IN_A_NEW_FOLDER = ("init", "preview")
PLACEHOLDERS = {"DATE": "1990-12-31", "--market NAME": "--market uk"}


class Block(NamedTuple):
    page: Path
    language: str
    code: str
    output: str | None  # the block of text that follows it at once, if there is one


def read_blocks(page):
    text = page.read_text()
    for fence in FENCE.finditer(text):
        shown = re.match(r"\s*```text\n(.*?)```", text[fence.end() :], re.S)
        yield Block(page, fence[1], fence[2], shown and shown[1])


BLOCKS = [block for page in PAGES for block in read_blocks(page)]


def each_block(language, leave_out=None):
    found = [b for b in BLOCKS if b.language == language and b.page.stem != leave_out]
    return pytest.mark.parametrize("block", found, ids=[block.page.stem for block in found])


def code_with(words):
    [code] = (block.code for block in BLOCKS if words in block.code)
    return code


def in_sentences(pattern):
    """The spans of code outside blocks that match."""
    prose = (FENCE.sub("", page.read_text()) for page in PAGES)
    spans = {" ".join(span.split()) for text in prose for span in re.findall(r"`([^`]+)`", text)}
    found = sorted(span for span in spans if re.fullmatch(pattern, span))
    assert found
    return found


def command_lines(script):
    lines = script.replace("\\\n", "").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@cache
def termvol_commands():
    return typer.main.get_command(app).commands


def parse(program, *words):
    """Raises if the program would not understand the words. Nothing is run."""
    match program:
        case "termvol":
            termvol_commands()[words[0]].make_context(words[0], list(words[1:]))
        case "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
        case "prefect":
            from prefect.cli._app import _app as prefect

            _, options, _ = prefect.meta.parse_args(words, exit_on_error=False)
            prefect.parse_args(options.args, exit_on_error=False)
        case "source":
            assert words == (".venv/bin/activate",)
        case _:
            pytest.fail(f"No test knows the program {program}.")


def test_every_block_is_in_a_language_that_is_tested():
    assert {block.language for block in BLOCKS} == {"sh", "sql", "toml", "python", "yaml", "text"}


def test_the_generated_pages_are_current():
    assert [path.name for path, text in pages().items() if path.read_text() != text] == []


def test_every_link_leads_to_a_page_and_its_heading():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", target.read_text()))
                anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in anchors, f"{page.name}: {path}#{anchor}"


@each_block("sql")
def test_a_query_runs_on_the_demo(block, demo):
    rows = demo.query(block.code)
    assert len(rows) or block.page.stem != "queries"
    if block.output:
        assert demo.invoke("query", block.code).stdout == block.output


@each_block("toml", leave_out=RECIPES)
def test_settings_are_valid(block, tmp_path):
    (tmp_path / "my_models.py").write_text(code_with("class DampedTrend"))
    pipeline = validated(Pipeline, tomllib.loads(block.code), "the page")
    for name, table in pipeline.datasets.items():
        assert validated(DATASET_KINDS[table["kind"]], table, name).kind == table["kind"]
    for name, table in pipeline.studies.items():
        assert validated(study_class(table["kind"]), table, name, tmp_path).kind == table["kind"]


@each_block("sh")
def test_commands_parse_and_those_that_need_no_server_run(block, demo, project, monkeypatch):
    monkeypatch.chdir(project.folder)
    yields().to_csv("rates.csv")
    yields().to_csv("yields.csv")
    for program, command, *words in command_lines(block.code):
        parse(program, command, *words)
        if program == "termvol" and command in RUN_ON_THE_DEMO:
            result = demo.invoke(command, *words)
            assert result.returncode == 0, result.stderr
            assert block.output in (None, result.stdout)
        elif program == "termvol" and command in RUN_IN_A_NEW_FOLDER:
            assert not app([command, *words], standalone_mode=False)
            for written in list(project.folder.rglob("termvol.toml")):
                assert load_settings(written).studies
                written.unlink()


def test_the_commands_and_queries_in_sentences_are_understood(demo):
    for span in in_sentences(r"(termvol|make) .*"):
        for placeholder, value in PLACEHOLDERS.items():
            span = span.replace(placeholder, value)
        program, command, *words = shlex.split(span)
        if span == "termvol --version":
            assert app([command], standalone_mode=False) == 0
        elif program == "termvol" and not words:
            assert command in termvol_commands()
        else:
            parse(program, command, *words, *(["SELECT 1"] if command == "query" else []))
    for sql in in_sentences(r"SELECT .*"):
        assert len(demo.query(sql))


def takes(section, setting):
    """Whether the section has the key and allows its value, whatever else it would need."""
    try:
        section.model_validate(setting)
    except ValidationError as error:
        return not any(problem["loc"][:1] == tuple(setting) for problem in error.errors())
    return True


def test_the_settings_in_sentences_are_valid():
    sections = [Pipeline, *DATASET_KINDS.values(), *map(study_class, STUDY_KINDS)]
    columns = {name for table in TABLES.values() for name in table.names}
    for span in in_sentences(r"[a-z_]+ = .*"):
        key = span.split()[0]
        if having := [section for section in sections if key in section.model_fields]:
            assert any(takes(section, tomllib.loads(span)) for section in having), span
        else:
            assert key in columns, span


@each_block("python", leave_out=RECIPES)
def test_python_runs_on_the_demo(block, demo, tmp_path, monkeypatch, capsys):
    (tmp_path / "data").symlink_to(demo.folder / "data")
    (tmp_path / "termvol.toml").symlink_to(demo.config)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["alert.py", "http://127.0.0.1/alert"])
    # Prefect checks the alert as it is built. Only storing it needs a server.
    with (
        mock.patch("prefect.blocks.core.Block.save", return_value=uuid4()),
        mock.patch("prefect.automations.Automation.create"),
    ):
        exec(block.code, {})
    assert capsys.readouterr().out == (block.output or "")


def test_the_suite_that_is_shown_can_be_a_datasets(tmp_path, monkeypatch):
    from termvol.expectations.user_suite import suite_checks

    monkeypatch.chdir(tmp_path)
    exec(code_with("ExpectationSuite"), {})
    document = Path("rates-suite.json").read_bytes()
    checks = suite_checks(document, TABLES["yields"])
    assert len(checks) == len(json.loads(document)["expectations"]) == 2


@each_block("yaml")
def test_a_deployment_names_the_flow_and_its_parameters(block):
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.flows import load_flow_from_entrypoint

    [deployment] = yaml.safe_load(block.code)["deployments"]
    flow = load_flow_from_entrypoint(deployment["entrypoint"])
    assert flow.name == "termvol"
    assert set(deployment["parameters"]) <= set(flow.parameters.properties)
    assert [CronSchedule(**schedule) for schedule in deployment["schedules"]]


def test_a_users_own_files_reach_a_report_with_the_ten_lines_shown(project):
    settings = code_with('path = "rates.csv" }')
    write_yields(project, yields("2005-12"))
    bars = simulated_bars("2022-01-01", "2022-12-31").query("symbol == 'SIMULATED-A'")
    (project.folder / "bars").mkdir()
    bars.drop(columns="symbol").to_csv(project.folder / "bars" / "2022.csv", index=False)
    assert project.configure(settings).refresh(report=True).failures == []
    page = project.home.report().read_text()
    assert len(settings.splitlines()) <= 10
    assert "Recommended forecast: blend" in page
    assert "Recommended forecast for SPY: blend" in page


def test_the_model_of_variance_that_is_shown_expects_a_coming_event(project):
    days = pd.bdate_range("2022-01-03", periods=261, name="date")
    is_event = np.arange(len(days)) % 20 == 0
    returns = np.where(is_event, 3, 1) * (-1) ** np.arange(len(days))
    closes = pd.Series(100 * np.exp(returns.cumsum() / 100), days, name="close")
    closes[:-1].to_csv(project.folder / "stock.csv")
    pd.Series("fomc", days[is_event], name="event").to_csv(project.folder / "news.csv")
    (project.folder / "mine.py").write_text(code_with("class EventDays"))
    project.configure("""
        datasets.stock = { kind = "daily", path = "stock.csv" }
        datasets.news = { kind = "events", path = "news.csv" }

        [studies.risk]
        kind = "volatility_forecast"
        realized = "stock"
        events = "news"
        horizons = [1, 5]
        models = ["mine:EventDays"]
    """)
    assert project.refresh().failures == []
    newest = project.query("FROM latest_forecasts WHERE model = 'mine:EventDays' ORDER BY horizon")
    assert newest["mean"].tolist() == pytest.approx([9, (9 + 4 * 1) / 5])
