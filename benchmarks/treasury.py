"""What the yield benchmarks share: the H.15 file, a clock, and the cost of compiling."""

import os
import subprocess
import sys
import tempfile
import time

import pandas as pd

from tests.pipeline import shared_folder

MATURITIES = [1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360]


def h15():
    path = shared_folder() / "data/yields/FRB_H15.csv"
    if not path.is_file():
        print(f"Skipped: there is no {path}. Set TERMVOL_SHARED.")
        sys.exit(0)
    frame = pd.read_csv(path, skiprows=5, index_col=0, parse_dates=True, na_values="ND")
    return frame.set_axis(MATURITIES, axis=1)


def timed(job, repeats=1):
    """The result, and the least CPU time of the repeats."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = job()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def first_call_seconds(call):
    """Of `call` on a few simulated yields, in a new process with an empty cache of kernels."""
    script = (
        "import tests, time; from models import *; import tests.models.yields.simulated as s; "
        f"yields = s.dns_yields(); t = time.process_time(); {call}; print(time.process_time() - t)"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output([sys.executable, "-c", script], env=environment))
