"""Sets this process up as a client of a server, before Prefect is imported."""

import logging
import os
import warnings
from pathlib import Path

from termvol.flows.config_file import SettingsError
from termvol.flows.server.profile import API_URL, disable_profile, share_password
from termvol.warehouse.home import Home

CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"

_DEFAULT_ENVIRONMENT = {
    # The console gets our messages; Prefect's own, tracebacks included, go to its server.
    CONSOLE_LEVEL: "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}
_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
_PROXY_SETTINGS = ("http_proxy", "https_proxy", "all_proxy")
_PROXY_SCHEMES = ("http", "https", "socks5", "socks5h")


def prepare_for_prefect() -> None:
    """Set up logging, proxies and HOME for a command that runs the flow."""
    for name, value in _DEFAULT_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    _silence_library_errors()
    _require_usable_proxies()
    _bypass_proxy_for_loopback()
    _replace_unusable_home()


def _silence_library_errors() -> None:
    """Mute the libraries' tracebacks, which would bury the command's one line on a failure."""
    logging.raiseExceptions = False
    logging.getLogger("concurrent.futures").disabled = True
    warnings.filterwarnings("ignore", "coroutine .* was never awaited", RuntimeWarning)


def prefect_folder(home: Home) -> Path:
    return home.root / "prefect"


def point_prefect_at(address: str, home: Home, is_managed: bool) -> str:
    share_password(disable_profile(), is_managed)
    os.environ["PREFECT_HOME"] = str(prefect_folder(home))
    os.environ[API_URL] = f"{address}/api"
    # The bare address leads to the new UI, but the links that Prefect makes from it do not.
    os.environ.setdefault("PREFECT_UI_URL", f"{address}/v2")
    # A server on loopback is soon back or never, and by default a request is tried for a minute.
    os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", "2")
    return os.environ[API_URL]


def _require_usable_proxies() -> None:
    """Refuse a kind of proxy that httpx lacks, since httpx fails on it even when it is unused."""
    if "*" in _no_proxy_hosts():
        return
    for setting in _PROXY_SETTINGS:
        name = setting if setting in os.environ else setting.upper()
        scheme, has_scheme, rest = os.environ.get(name, "").partition("://")
        if scheme.lower() == "socks" and has_scheme:  # as desktops write it
            os.environ[name] = f"socks5://{rest}"
        elif has_scheme and scheme.lower() not in _PROXY_SCHEMES:
            raise SettingsError(
                f"{name}: a {scheme} proxy cannot be used. Name one of {', '.join(_PROXY_SCHEMES)}."
            )


def _no_proxy_hosts() -> list[str]:
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    return [host.strip() for host in listed.split(",") if host.strip()]


def _bypass_proxy_for_loopback() -> None:
    hosts = _no_proxy_hosts()
    direct = ["*"] if "*" in hosts else list(dict.fromkeys([*hosts, *_LOOPBACK_NAMES]))
    os.environ["no_proxy"] = ",".join(direct)


def _replace_unusable_home() -> None:
    """Point HOME at a private folder if it is unreadable, since libraries read it on import."""
    try:
        Path("~/.prefect").expanduser().exists()
    except (PermissionError, RuntimeError):  # it is another user's, or this user has none
        from termvol.models.compiled_cache import private_folder  # slow, and rarely needed

        os.environ["HOME"] = str(private_folder())
