"""The default volatility study of 8 symbols, with origins over ten years, by the clock.

Set TERMVOL_RELEASE to the `termvol` command of an earlier release to time that too. The peer is
arch in a loop, which is timed on a sample of the origins.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from arch import arch_model
from threadpoolctl import threadpool_limits

from benchmarks.daily_panel import FIRST_ORIGIN, SETTINGS, simulated_symbol, write_panel
from benchmarks.watched import watched_refresh
from termvol.models.volatility.catalog import MODELS
from tests.pipeline import TERMVOL, Project

SYMBOLS = 8
HORIZON = 20
EVERY_NTH_CYCLE = 10  # of a refit and the origins that hold it, for the peer


def timed_study(command: Path, label: str) -> tuple[float, float]:
    """Seconds by the clock, and those that the study records for `har` and `gjr-garch`."""
    with tempfile.TemporaryDirectory() as folder:
        project = Project(folder).configure(SETTINGS)
        # A first run of one symbol's last month pays for what an installation compiles once.
        write_panel(project.folder, 1)
        project.configure('home = "first"\n' + SETTINGS.replace(FIRST_ORIGIN, "2024-12-01"))
        watched_refresh(project, command)
        project.configure(SETTINGS)
        write_panel(project.folder, SYMBOLS)
        run = watched_refresh(project, command)
        forecasts = project.value("SELECT count(*) FROM forecasts")
        print(f"{label}: {run}; {forecasts:,} forecasts", flush=True)
        sql = "SELECT sum(seconds) FROM fits WHERE model IN ('har', 'gjr-garch')"
        return run.seconds, project.value(sql)


def arch_in_a_loop() -> float:
    """Seconds for `har` and `gjr-garch` of all the symbols, from some origins of the first.

    The refits are termvol's: the HAR at every origin, and the GARCH at every 20th. The HAR is
    fitted once and iterated, which is less work than termvol's regression for each horizon.
    """
    days = simulated_symbol(0)
    rv, returns = days["rv"].to_numpy(), 100 * np.log(days["close"]).diff().to_numpy()
    origins = np.arange(days.index.searchsorted(FIRST_ORIGIN), len(days))
    every = MODELS["gjr-garch"].refit_every
    sampled = origins[np.arange(len(origins)) // every % EVERY_NTH_CYCLE == EVERY_NTH_CYCLE // 2]
    began = time.perf_counter()
    for count, origin in enumerate(sampled):
        har = arch_model(rv[: origin + 1], mean="HAR", lags=[1, 5, 22], vol="Constant")
        har.fit(disp="off").forecast(horizon=HORIZON)
        garch = arch_model(returns[1 : origin + 1], o=1)
        if count % every == 0:
            parameters = garch.fit(disp="off").params
        garch.fix(parameters).forecast(horizon=HORIZON)
    seconds = (time.perf_counter() - began) * SYMBOLS * len(origins) / len(sampled)
    print(
        f"arch in a loop, `har` and `gjr-garch` alone, on one core: {seconds:.0f} s, scaled up "
        f"from {len(sampled)} of one symbol's {len(origins):,} origins"
    )
    return seconds


def main() -> None:
    ours, two_models = timed_study(TERMVOL, "termvol")
    if release := os.environ.get("TERMVOL_RELEASE"):
        theirs, _ = timed_study(Path(release), "The release")
        print(f"termvol takes {ours / theirs:.2f} times as long as the release")
    with threadpool_limits(1):
        peer = arch_in_a_loop()
    print(
        f"termvol's fits and forecasts of those two: {two_models:.1f} s, {peer / two_models:.0f}×"
    )


if __name__ == "__main__":
    main()
