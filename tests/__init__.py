"""Sets the environment of the tests, before anything imports NumPy or Prefect."""

import os
from pathlib import Path

from termvol.flows.cli.environment import prepare_environment

prepare_environment()

# The replication pages were computed with NumPy's AVX2 routines. Its AVX-512 ones round
# otherwise, and `nech` then stops 4e-6 lower on a flat likelihood, moving three tests by 0.5%.
_PROCESSOR = Path("/proc/cpuinfo")
if _PROCESSOR.exists() and "avx512f" in _PROCESSOR.read_text():
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")
