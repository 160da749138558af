"""The frequentist and the Bayesian study of De Pooter's chapter 6, by the clock.

python -m benchmarks.bench_chapter6 [YEARS]

YEARS is how many years of origins there are before 2003-12: 3 by default, and 15 in the chapter.
Set TERMVOL_RELEASE to the `termvol` command of an earlier release to time that too.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.watched import watched_refresh
from tests.pipeline import TERMVOL, Project, shared_folder
from tests.replication.works import chapter6

DEFAULT_YEARS = 3
# The settings that the page adds to the defaults, and that not every release has.
PAGES_OWN = re.compile(r"^ *(combine_outlandish|inference|subperiods) = .*\n", re.MULTILINE)


def settings(first_origin: str) -> str:
    return PAGES_OWN.sub("", chapter6.settings(shared_folder(), first_origin))


def timed_studies(command: Path, label: str, years: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        # A first run of two origins pays for what an installation compiles once.
        watched_refresh(Project(Path(folder) / "first").configure(settings("2003-11")), command)
        project = Project(Path(folder) / "timed").configure(settings(f"{2003 - years}-12"))
        run = watched_refresh(project, command)
        fits = project.value("SELECT count(*) FROM fits")
        forecasts = project.value("SELECT count(*) FROM forecasts")
        print(f"{label}: {run}; {fits:,} fits, {forecasts:,} forecasts", flush=True)
        return run.seconds


def main(years: int = DEFAULT_YEARS) -> None:
    if not (shared_folder() / "data").is_dir():
        print(f"Skipped: there are no real files in {shared_folder()}. Set TERMVOL_SHARED.")
        return
    ours = timed_studies(TERMVOL, "termvol", years)
    if release := os.environ.get("TERMVOL_RELEASE"):
        theirs = timed_studies(Path(release), "The release", years)
        print(f"termvol is {theirs / ours:.1f}× as fast as the release")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
