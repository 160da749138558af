"""Names in one sentence what stopped a command, when the cause is the machine or a server."""

import resource
import shutil
from contextlib import suppress

from termvol.tasks.errors import is_lack_of_memory
from termvol.warehouse.home import Home

LEAST_FREE_BYTES = 5_000_000


def describe_failure(error: BaseException, home: Home) -> str:
    import httpx

    from termvol.tasks.runs.ledger import describe

    if message := describe_full_disk(home) or describe_out_of_memory(error):
        return message
    if isinstance(error, httpx.HTTPStatusError):
        reply = f"{error.response.status_code} {error.response.reason_phrase}"
        return f"Prefect's server answered {reply}."
    if isinstance(error, httpx.HTTPError):
        return "Prefect's server has stopped answering."
    return f"The run stopped: {describe(error).splitlines()[0].removesuffix('.')}."


def describe_full_disk(home: Home) -> str | None:
    """Say that the disk is full, if it is. Prefect's server reports that only as an error 500."""
    with suppress(OSError):
        if (free := shutil.disk_usage(home.root).free) < LEAST_FREE_BYTES:
            return f"{home.root}: no space is left on the disk ({free:,} bytes are free)."
    return None


def describe_out_of_memory(error: BaseException) -> str | None:
    if not is_lack_of_memory(error):
        return None
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return "There is not enough memory."
    return f"There is not enough memory: ulimit -v allows a process {limit / 1e9:.1f} GB."
