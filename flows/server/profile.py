"""The user's own settings of Prefect, read before Prefect is imported and has fixed them."""

import os
import sys
import tomllib
from pathlib import Path
from typing import Any

from termvol.flows.config_file import SettingsError

API_URL = "PREFECT_API_URL"
CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"
SERVER_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
_DEFAULT_PROFILE_SETTINGS = (
    "PREFECT_SERVER_EPHEMERAL_ENABLED",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE",
)


def disable_profile() -> dict[str, Any]:
    """Stop Prefect from using the user's profile, warn of what is ignored, and return it."""
    path = Path(os.environ.pop("PREFECT_PROFILES_PATH", "") or users_folder() / "profiles.toml")
    profiles = _read_toml(path)
    name = os.environ.pop("PREFECT_PROFILE", "") or profiles.get("active")
    profile = _entry(profiles, "profiles", str(name)) or {}
    if ignored := set(profile) - {CLIENT_PASSWORD, SERVER_PASSWORD, *_DEFAULT_PROFILE_SETTINGS}:
        _warn_ignored(f'Prefect\'s profile "{name}" ({path})', sorted(ignored))
    for file in _files_with_an_address():
        _warn_ignored(file, [API_URL])
    return profile


def share_password(profile: dict[str, Any], is_managed: bool) -> None:
    """Give Prefect's server and its clients one password, from the setting of either."""
    names = (SERVER_PASSWORD, CLIENT_PASSWORD) if is_managed else (CLIENT_PASSWORD, SERVER_PASSWORD)
    # They are taken out, since Prefect's server would demand an empty one that no client sends.
    given = [(name, os.environ.pop(name, "")) for name in names]
    given += [(name, str(profile.get(name, ""))) for name in names]
    for name, password in given:
        if not password.isascii():
            raise SettingsError(f"{name}: Prefect's server can only check ASCII characters.")
        if password:
            os.environ.update(dict.fromkeys(names, password))
            return


def users_folder() -> Path:
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()


def _files_with_an_address() -> list[str]:
    """List the files of the working folder from which Prefect would take a server's address."""
    from dotenv import dotenv_values

    try:
        in_dotenv = dotenv_values(".env").get(API_URL)
    except (OSError, UnicodeDecodeError):
        in_dotenv = None
    project = _entry(_read_toml(Path("pyproject.toml")), "tool", "prefect")
    addresses = {
        ".env": in_dotenv,
        "prefect.toml": _entry(_read_toml(Path("prefect.toml")), "api", "url"),
        "pyproject.toml": _entry(project, "api", "url"),
    }
    return [file for file, address in addresses.items() if address]


def _warn_ignored(place: str, names: list[str]) -> None:
    print(
        f"{place}: {', '.join(names)} ignored, since termvol runs a server of its own. "
        f"To use yours, set {API_URL} in the environment.",
        file=sys.stderr,
    )


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _entry(document: Any, *keys: str) -> Any:
    for key in keys:
        document = document.get(key) if isinstance(document, dict) else None
    return document
