"""${NAME} in the settings."""

import json

import pytest

from termvol.flows.config_file import SettingsError
from termvol.flows.settings import load_settings
from tests.simulated import yields

SETTINGS = """
    home = "${STAGE}-home"
    datasets.y = { kind = "yields", path = "${STAGE}/$${rates}.csv", quote = "${QUOTE}" }
    studies.c = { kind = "curve_fit", yields = "y", models = ["bootstrap"], start = "${SINCE}" }
"""


def test_one_file_serves_two_stages_and_is_shown_as_written(project, monkeypatch):
    project.configure(SETTINGS)
    for stage, quote, since in (("test", "par", "2004"), ("live", "zero", "2005")):
        for name, value in {"STAGE": stage, "QUOTE": quote, "SINCE": since}.items():
            monkeypatch.setenv(name, value)
        (project.folder / stage).mkdir()
        yields("2005-12").to_csv(project.folder / stage / "${rates}.csv")
        assert project.refresh().failures == []
        assert project.home.root.name == f"{stage}-home"
        assert project.value("SELECT DISTINCT quote FROM yields") == quote
        assert project.value("SELECT year(min(date)) FROM curves") == int(since)
    shown = json.loads(project.value("SELECT settings FROM datasets"))
    assert [shown["path"], shown["quote"]] == ["${STAGE}/$${rates}.csv", "${QUOTE}"]
    assert json.loads(project.value("SELECT settings FROM studies"))["start"] == "${SINCE}"

    monkeypatch.setenv("SINCE", "2003")
    monkeypatch.setenv("QUOTE", "par")
    assert project.refresh().failures == []
    assert project.value("SELECT year(min(date)) FROM curves") == 2003
    assert project.value("SELECT DISTINCT quote FROM yields") == "par"
    monkeypatch.delenv("QUOTE")  # a reader needs only the variables of the home
    assert project.invoke("query", "SELECT 1").returncode == 0


@pytest.mark.parametrize(
    ("setting", "problem"),
    [
        ('path = "${UNSET}/a.csv"', r"\[datasets.y\], path: the variable UNSET is not set"),
        ('path = "${DIR:-x}/a.csv"', r"a literal \$\{ as \$\$\{"),
        ('path = "a.csv", quote = "${TEXT}"', r"not '\$\{TEXT\}'"),
        ('url = "${TEXT}"', "should be an address"),
        ('url = "https://example.org/${TEXT}?token=abc"', "no password or key"),
        ('url = "https://me:word@${HOST}/a.csv"', "no password or key"),
    ],
)
def test_a_wrong_setting_is_explained_without_its_value(project, monkeypatch, setting, problem):
    monkeypatch.setenv("TEXT", "not-to-be-shown")
    monkeypatch.setenv("HOST", "example.org")
    project.configure(f'datasets.y = {{ kind = "yields", {setting} }}')
    with pytest.raises(SettingsError, match=problem) as raised:
        load_settings(project.config)
    assert "not-to-be-shown" not in str(raised.value.problems)
