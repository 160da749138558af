"""termvol check."""

from tests.servers import free_ports
from tests.simulated import yields

SOUND = """
    datasets.y = { kind = "yields", path = "rates.csv" }
    datasets.web = { kind = "yields", url = "http://127.0.0.1:1/never-asked.csv" }
    studies.s = { kind = "curve_fit", yields = "y" }
    exports.copy = { to = "out" }
"""
BROKEN = """
    schedule = "often"
    workers = 0
    datasets.y = { kind = "yields", path = "rates.csv" }
    datasets.typos = { kind = "yields", pth = "rates.csv", units = "percents" }
    datasets.gone = { kind = "yields", path = ["rates.csv", "no.csv", "nor-this/*.csv"] }
    datasets.unreadable = { kind = "yields", path = "page.csv" }
    datasets.unset = { kind = "yields", path = "${NOT_SET}/rates.csv" }
    datasets.keyless = { kind = "bars", source = "polygon", symbols = "A" }
    datasets.down = { kind = "daily", connection_env = "DOWN", query = "SELECT 1" }
    studies.lost = { kind = "curve_fit", yields = "z" }
    studies.of_typos = { kind = "curve_fit", yields = "typos" }
    studies.raises = { kind = "yield_forecast", yields = "y", models = ["raises:Model"] }
    studies.crashes = { kind = "yield_forecast", yields = "y", models = ["crashes:Model"] }
    exports.tables = { to = "out", tables = ["forecast"] }
    exports.blocked = { to = "rates.csv/out" }
"""
PROBLEMS = [
    "schedule: ",
    "workers: ",
    'unknown setting "pth"',
    "[datasets.typos], units: ",
    "no.csv: no such file",
    "nor-this/*.csv: no such file",
    "[datasets.unreadable]: page.csv",
    "the variable NOT_SET is not set",
    "POLYGON_API_KEY",
    "Connection refused",
    '[studies.lost], yields: unknown input "z"',
    "importing it raised ZeroDivisionError",
    "importing crashes:Model ends the interpreter",
    'Did you mean "forecasts"?',
    "[exports.blocked]: ",
]


def test_sound_settings_pass_and_nothing_is_written(project):
    yields().to_csv(project.folder / "rates.csv")
    result = project.configure(SOUND).invoke("check")
    assert (result.returncode, result.stderr) == (0, "")
    assert sorted(path.name for path in project.folder.iterdir()) == ["rates.csv", "termvol.toml"]


def test_every_problem_is_reported_at_once(project):
    yields().to_csv(project.folder / "rates.csv")
    (project.folder / "page.csv").write_text("<!DOCTYPE html><html>Sign in</html>")
    (project.folder / "raises.py").write_text("1 / 0")
    (project.folder / "crashes.py").write_text("import os; os.abort()")
    down = f"postgresql://me:word@127.0.0.1:{free_ports(1)[0]}/none"
    result = project.configure(BROKEN).command(
        "check", DOWN=down, POLYGON_API_KEY="", MASSIVE_API_KEY=""
    )
    *lines, count = result.stderr.splitlines()
    assert result.returncode == 2
    assert [problem for problem in PROBLEMS if problem not in result.stderr] == []
    assert (len(lines), count) == (len(PROBLEMS), f"{len(PROBLEMS)} problems found.")
