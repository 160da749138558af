"""How many processes this machine, or this container, can keep busy."""

import math
import os
from pathlib import Path

BYTES_FOR_A_WORKER = 1e9
_CGROUP = Path("/sys/fs/cgroup")


def usable_cores(cgroup: Path = _CGROUP) -> int:
    """A container sees every core of its host, whatever share of them it may use."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    share = _numbers(cgroup / "cpu.max") or _numbers(
        cgroup / "cpu/cpu.cfs_quota_us", cgroup / "cpu/cpu.cfs_period_us"
    )
    return min(cores, math.ceil(share[0] / share[1])) if len(share) == 2 else cores


def usable_workers(cgroup: Path = _CGROUP) -> int:
    """One for each core, or as many as the memory holds."""
    memory = min(
        [
            os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
            *_numbers(cgroup / "memory.max"),
            *_numbers(cgroup / "memory/memory.limit_in_bytes"),
        ]
    )
    return max(1, min(usable_cores(cgroup), int(memory / BYTES_FOR_A_WORKER)))


def _numbers(*files: Path) -> list[int]:
    """Those in the files of a limit. Empty where there is no limit, which is "max" or -1."""
    try:
        words = [word for file in files for word in file.read_text().split()]
    except OSError:
        return []
    return [int(word) for word in words] if all(map(str.isdecimal, words)) else []
