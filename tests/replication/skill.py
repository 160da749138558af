"""Recomputes the README's figures of skill: python -m tests.replication.skill"""

import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

from tests.pipeline import ROOT, Project, shared_folder
from tests.replication.figure import known_misses, load_work, surprises

WORKS = ("blend", "variance_skill")
MONTHS, DAYS = (1, 3, 6, 12), (1, 5, 20)
YIELDS = "RMSE ÷ `rw`"
# The start of each row of the README's tables, and the figures that it gives.
ROWS = {
    "US, 3 months to 10 years": (f"United States: trace {YIELDS}", MONTHS),
    "US, the 10-year yield": (f"United States, 10 years: {YIELDS}", MONTHS),
    "US, targets in 2010": (f"United States, 2010 to 2014: trace {YIELDS}", MONTHS),
    "Euro area": (f"Euro area: trace {YIELDS}", MONTHS),
    "Germany": (f"Germany: trace {YIELDS}", MONTHS),
    "Canada": (f"Canada: trace {YIELDS}", MONTHS),
    "S&P 500": ("S&P 500: QLIKE ÷ `har`", DAYS),
    "24 indices from 2015, the median": ("24 indices: median QLIKE ÷ `har`", DAYS),
    "Of those 24, how many lose": ("24 indices: how many lose to `har`", DAYS),
}
THE_CRASH = (
    "24 indices: median share of 2020 Q1 in the loss",
    "24 indices, but for origins in 2020 Q1: median QLIKE ÷ `har`",
    "24 indices, but for origins in 2020 Q1: how many lose to `har`",
)
ROUNDING = 0.0056  # of two decimals, from a page's three


def disagreements(values, readme):
    """The README's figures that are not `values`, which are by label."""
    found = []
    for start, (label, horizons) in ROWS.items():
        [cells] = re.findall(rf"(?m)^\| {re.escape(start)}[^|]*\|(.*)\|$", readme)
        for horizon, stated in zip(horizons, cells.split("|"), strict=True):
            value = values[f"{label}, h = {horizon}"]
            if not abs(float(stated) - value) <= ROUNDING:
                found.append(f"{label}, h = {horizon}: {value:.3f}, and the README has{stated}")
    share, ratio, losers = (values[f"{label}, h = 20"] for label in THE_CRASH)
    crash = f"have {share:.0%} of `blend`'s 20-day loss. Without them the median is {ratio:.2f}, "
    if (crash := f"{crash}and {losers:.0f} of the 24 lose") not in " ".join(readme.split()):
        found.append(f"The README should say: {crash}")
    return found


def recomputed(name):
    with tempfile.TemporaryDirectory() as folder:
        figures = list(load_work(name).figures(shared_folder(), Project(folder)))
    return {figure.label: figure.ours for figure in figures}, surprises(figures, known_misses(name))


def main():
    if not (shared_folder() / "data").is_dir():
        sys.exit(f"Nothing was checked: {shared_folder()} has no real files. Set TERMVOL_SHARED.")
    values, problems = {}, []
    with ProcessPoolExecutor(len(WORKS)) as pool:
        for ours, surprising in pool.map(recomputed, WORKS):
            values |= ours
            problems += surprising
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    sys.exit("\n".join(problems + disagreements(values, readme)) or None)


if __name__ == "__main__":
    main()
