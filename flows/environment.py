"""What must be in the environment before Prefect and the numerical libraries are imported."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flows.config_file import SettingsError

CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"

_ALWAYS = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    # Our packages have plain names, which a models.py in the working folder would shadow.
    "PYTHONSAFEPATH": "1",
}
_UNLESS_SET = {
    # The workers already fill the cores.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # arch would spend seconds in every process on compiling one short loop of matrix products.
    "ARCH_DISABLE_NUMBA": "1",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "termvol",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    # The console gets our messages; Prefect's own, tracebacks included, go to its server.
    CONSOLE_LEVEL: "CRITICAL",
}
_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
_PROXY_SETTINGS = ("http_proxy", "https_proxy", "all_proxy")
_PROXY_SCHEMES = ("http", "https", "socks5", "socks5h")


def prepare_process() -> None:
    # The libraries make a million lasting objects, which the collector would scan over and over.
    gc.set_threshold(100_000, 20, 20)
    # A thread that feeds a worker should not wait long for one that computes.
    sys.setswitchinterval(0.001)
    os.environ.update(_ALWAYS)
    for name, value in _UNLESS_SET.items():
        os.environ.setdefault(name, value)


@contextmanager
def importing() -> Iterator[None]:
    """What is made meanwhile stays for good, so the collector need not look at it, then or later.

    A fork also shares that memory for as long as the collector leaves it alone.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def prepare_for_prefect() -> None:
    """For the commands that run the flow, and so talk to servers."""
    _require_usable_proxies()
    _reach_loopback_directly()
    _replace_unusable_home()


def _require_usable_proxies() -> None:
    """httpx fails on a kind of proxy that it lacks, even where no request would go through it."""
    if "*" in _direct_hosts():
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


def _direct_hosts() -> list[str]:
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    return [host.strip() for host in listed.split(",") if host.strip()]


def _reach_loopback_directly() -> None:
    hosts = _direct_hosts()
    direct = ["*"] if "*" in hosts else list(dict.fromkeys([*hosts, *_LOOPBACK_NAMES]))
    os.environ["no_proxy"] = ",".join(direct)


def _replace_unusable_home() -> None:
    """Libraries look there for settings as they are imported, and fail if they may not look."""
    try:
        Path("~/.prefect").expanduser().exists()
    except (PermissionError, RuntimeError):  # it is another user's, or this user has none
        from models.compiled_cache import private_folder

        os.environ["HOME"] = str(private_folder())
