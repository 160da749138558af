"""The libraries that only some settings need."""

from importlib.util import find_spec

_MODULES = {
    "postgres": ("adbc_driver_postgresql", "adbc-driver-postgresql"),
    "s3": ("obstore", "obstore"),
}


def require_extra(extra: str, needed_by: str) -> None:
    """Raise a ValueError that names the command which installs a missing extra."""
    module, package = _MODULES[extra]
    if not find_spec(module):
        raise ValueError(
            f'{needed_by} needs the extra {extra}: pip install ".[{extra}]" in termvol\'s folder, '
            f"or pip install {package}"
        )
