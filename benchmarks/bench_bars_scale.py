"""5 and 50 million minute bars loaded, validated and measured, through the installed command."""

import tempfile

from benchmarks.minute_bars import DATASET, write_bars
from benchmarks.watched import printed_refresh
from tests.pipeline import Project

SYMBOLS = 100
STUDY = '[studies.measures]\nkind = "realized"\nbars = "bars"\n'


def main() -> None:
    rates = []
    for days in (129, 1290):
        with tempfile.TemporaryDirectory() as folder:
            project = Project(folder).configure(DATASET + STUDY)
            count = write_bars(project.folder, SYMBOLS, days)
            rates.append(printed_refresh(project, f"{count:,} bars") / count)
    print(f"A bar costs {rates[1] / rates[0]:.2f} times as much in the larger run")
    with tempfile.TemporaryDirectory() as folder:
        project = Project(folder).configure(DATASET + STUDY)
        count = write_bars(project.folder, 3000, 20)
        printed_refresh(project, f"A month of 3,000 symbols, {count:,} bars")


if __name__ == "__main__":
    main()
