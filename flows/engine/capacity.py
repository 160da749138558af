"""How many processes this machine, or this container, can keep busy."""

import math
import os
from pathlib import Path

BYTES_PER_WORKER = 1e9
_CGROUP = Path("/sys/fs/cgroup")


def usable_cores(cgroup: Path = _CGROUP) -> int:
    """Count the cores that this process may use: in a container, its share of the host's."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    share = _read_limit(cgroup / "cpu.max") or _read_limit(
        cgroup / "cpu/cpu.cfs_quota_us", cgroup / "cpu/cpu.cfs_period_us"
    )
    return min(cores, math.ceil(share[0] / share[1])) if len(share) == 2 else cores


def usable_workers(cgroup: Path = _CGROUP) -> int:
    """Count the workers to start: one for each core, or as many as the memory holds."""
    memory = min(
        [
            os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
            *_read_limit(cgroup / "memory.max"),
            *_read_limit(cgroup / "memory/memory.limit_in_bytes"),
        ]
    )
    return max(1, min(usable_cores(cgroup), int(memory / BYTES_PER_WORKER)))


def _read_limit(*files: Path) -> list[int]:
    """Read the numbers in cgroup files. There are none if the limit is "max", -1 or missing."""
    try:
        words = [word for file in files for word in file.read_text().split()]
    except OSError:
        return []
    return [int(word) for word in words] if all(map(str.isdecimal, words)) else []
