"""The portfolio study at the size of De Pooter's chapter 4, with every default, and on 500 symbols.

Bars are loaded by a refresh of their own first, so that the figures are the study's.
"""

import tempfile

from benchmarks.minute_bars import DATASET, write_bars
from benchmarks.watched import printed_refresh
from tests.pipeline import Project

STUDY = '[studies.portfolios]\nkind = "portfolio"\nbars = "bars"\n'


def study_alone(project: Project, symbols: int, days: int, settings: str = "") -> float:
    write_bars(project.folder, symbols, days)
    assert project.configure(DATASET).command("refresh").returncode == 0
    project.configure(DATASET + STUDY + settings)
    return printed_refresh(project, f"{symbols} symbols, {days:,} days")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        quarter = study_alone(Project(folder), 78, 447)
    with tempfile.TemporaryDirectory() as folder:
        project = Project(folder)
        whole = study_alone(project, 78, 1788)
        print(f"Four times the days cost {whole / quarter:.1f} times as much")
        write_bars(project.folder, 78, 1788 + 21)
        printed_refresh(project, "A new month, its loading included")
    with tempfile.TemporaryDirectory() as folder:
        settings = 'minutes = [5, 65]\nestimators = ["realized", "shrinkage"]\nburn_in = 60'
        study_alone(Project(folder), 500, 125, settings)


if __name__ == "__main__":
    main()
