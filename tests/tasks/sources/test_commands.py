import re
import socket

import pytest
from typer.testing import CliRunner

from termvol.flows.cli.commands import app
from termvol.flows.cli.source_commands import preview
from termvol.flows.config_file import SettingsError
from termvol.flows.settings import load_settings
from termvol.tasks.sources.settings import DATASET_KINDS
from tests.tasks.sources.store import curve


def termvol(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_preview_prints_rows_and_says_what_it_inferred(tmp_path):
    path = tmp_path / "zins.csv"
    path.write_text("Tag;kurz;lang\n13.03.2023;1,25;2,5\n14.03.2023;1,3;x1\n")
    result = termvol(
        "preview",
        path,
        "--kind",
        "yields",
        "--format",
        "csv",
        "--columns",
        "2Y=kurz,10Y=lang",
        "--quote",
        "zero",
    )
    assert result.stdout.splitlines() == [
        "date,maturity_months,yield_pct,quote",
        "2023-03-13,24.0,1.25,zero",
        "2023-03-13,120.0,2.5,zero",
        "2023-03-14,24.0,1.3,zero",
    ]
    assert "semicolons" in result.stderr
    assert "decimal commas" in result.stderr
    assert 'line 3: column "lang": "x1" is not a number' in result.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["zins.csv"]


def test_preview_exits_with_1_on_a_refusal_and_refuses_another_kinds_flag(tmp_path):
    (curve() / 100).to_csv(path := tmp_path / "rates.csv")
    result = termvol("preview", path, "--kind", "yields")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'units = "decimal"' in result.stderr
    assert termvol("preview", path, "--kind", "yields", "--units", "decimal").exit_code == 0
    assert isinstance(
        termvol("preview", path, "--kind", "yields", "--stamp", "end").exception, SettingsError
    )


def test_every_setting_of_a_file_is_a_flag():
    of_services = {"url", "source", "base_url", "start", "lookback_days", "requests_per_minute"}
    of_services |= {"timeout_seconds", "user_agent", "minutes", "feed", "adjusted", "releases"}
    of_services |= {"history", "max_age_days", "expectations", "splits"}  # of a stored dataset
    settings = {name for kind in DATASET_KINDS.values() for name in kind.model_fields}
    settings -= {"history", "max_age_days", "expectations", "splits"}  # these change no reading
    assert settings - of_services - {"path", "layout", "infer"} <= set(preview.__annotations__)


def test_init_writes_valid_settings_and_never_overwrites(tmp_path):
    assert termvol("init", tmp_path / "new").exit_code == 0
    config = tmp_path / "new/termvol.toml"
    sources = {dataset.source for dataset in load_settings(config).datasets.values()}
    assert sources == {"treasury", "treasury-real", "gsw", "fred", "fred-md", "spf", "cboe"}
    assert all(dataset.max_age_days for dataset in load_settings(config).datasets.values())

    above, commented = config.read_text().split("# [datasets.bars]")
    config.write_text(above + "[datasets.bars]" + commented.replace("\n# ", "\n"))
    assert load_settings(config).studies["volatility"].kind == "volatility_forecast"
    assert "left as it is" in str(termvol("init", tmp_path / "new").exception)


@pytest.mark.usefixtures("server")
def test_with_no_network_a_refresh_says_so_promptly_and_points_to_files(project, waits):
    termvol("init", project.folder)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f'base_url = "http://127.0.0.1:{closed.getsockname()[1]}"\n'
        text, count = re.subn("(?m)^(?=source = )", address, project.config.read_text())
        assert count == len(load_settings(project.config).datasets)
        failures = project.configure(text).refresh().failures
    assert sum("cannot reach" in failure and "path = " in failure for failure in failures) == count
    assert sum(waits) < count  # seconds; FRED's pace is two requests in one
