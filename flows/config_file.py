"""Finds the home that a settings file names, with none of the imports that validation needs."""

import tomllib
from pathlib import Path
from typing import Any

from termvol.tasks.variables import expanded, problems_in
from termvol.warehouse.home import Home

DEFAULT_HOME = "data"


class SettingsError(Exception):
    """Wrong usage or settings: exit status 2. Its text is the first of its problems."""

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return self.problems[0]


def read_document(config: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(config.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise SettingsError(
            f"{config}: no such file. Name one with --config, or start with termvol init or "
            "termvol demo."
        ) from None
    except OSError as error:
        raise SettingsError(f"{config}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{config} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{config}: {error}.") from None


def find_home(config: Path) -> Home:
    home = read_document(config).get("home", DEFAULT_HOME)
    if not isinstance(home, str):
        raise SettingsError(f"{config}, home: should be a folder's path, in quotes.")
    for problem in problems_in(home):
        raise SettingsError(f"{config}, home: {problem}.")
    if home and not expanded(home).strip():
        raise SettingsError(f"{config}, home: {home} is empty.")
    if "://" in (home := expanded(home)):
        raise SettingsError(f"{config}, home: should be a folder. A bucket can take an export.")
    root = (config.parent / Path(home).expanduser()).resolve()
    if "\\" in str(root):
        raise SettingsError(
            f"{config}, home: {root} has a backslash, which DuckDB would read as a slash. "
            "Set home to a path with none."
        )
    return Home(root)
