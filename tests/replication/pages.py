"""Regenerates docs/replication/: python -m tests.replication.pages [WORK ...]"""

import inspect
import sys
import tempfile
import time
from collections import Counter
from typing import NamedTuple

from tests.pipeline import ROOT, Project, shared_folder
from tests.replication.figure import (
    IN_BOUNDS,
    MET,
    MISSED,
    SHOWN,
    known_misses,
    load_work,
    surprises,
    work_names,
)

HEADER = "| Figure | Paper | Reference | termvol | Held to | |\n|---|--:|--:|--:|---|---|"

PAGES = ROOT / "docs" / "replication"
INTRODUCTION = """# Replication

Each page sets published figures beside termvol's. The papers' own data is mostly not public, so a
figure is held either to the paper or to a *reference*: a separate computation of the same method on
the public files used here.

| Verdict | Meaning |
|---|---|
| Met | Within a two-sided tolerance that a naive answer would miss, such as a ratio of 1 |
| Missed | Outside its tolerance or bounds. Its value is pinned, and its page gives any cause |
| In bounds | It keeps a bound, such as a sign. That checks the code, and replicates nothing |
| Only shown | Held to nothing, or to a tolerance that a naive answer would meet too |

`make replicate` regenerates them all, from publishers' files in the folder that `TERMVOL_SHARED`
names. Those files are not part of this project.

| Work | Met | Missed | In bounds | Only shown |
|---|--:|--:|--:|--:|
"""


class Row(NamedTuple):
    label: str
    verdict: str


def page(name, figures):
    title, _, setup = inspect.getdoc(load_work(name)).partition("\n")
    rows = "\n".join(_row(figure) for figure in figures)
    command = f"Regenerate with `make replicate WORKS={name}`."
    return f"# {title.removesuffix('.')}\n\n{setup.strip()}\n\n{HEADER}\n{rows}\n\n{command}\n"


def rows_of(name):
    """The figures on a work's page."""
    table = (PAGES / f"{name}.md").read_text(encoding="utf-8").partition(HEADER)[2]
    lines = [line.split("|") for line in table.splitlines() if line.startswith("|")]
    return [Row(label.strip(), verdict.strip()) for _, label, _, _, _, _, verdict, _ in lines]


def index():
    rows = []
    for name in work_names():
        text = (PAGES / f"{name}.md").read_text(encoding="utf-8")
        title = text.partition("\n")[0].removeprefix("# ")
        counts = Counter(row.verdict for row in rows_of(name))
        cells = [str(counts[verdict] or "") for verdict in (MET, MISSED, IN_BOUNDS, SHOWN)]
        rows.append(f"| [{title}]({name}.md) | {' | '.join(cells)} |")
    tables = (ROOT / "tests/replication/tables.md").read_text(encoding="utf-8")
    return INTRODUCTION + "\n".join(rows) + "\n" + tables


def _row(figure):
    values = (figure.paper, figure.reference, figure.ours)
    numbers = ["" if value is None else f"{value:.{figure.digits}f}" for value in values]
    bounds = {"±": figure.within, "≥": figure.at_least, "≤": figure.at_most}
    held_to = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None)
    return f"| {' | '.join([figure.label, *numbers, held_to, figure.verdict])} |"


def main(names):
    if not (shared_folder() / "data").is_dir():
        sys.exit(f"There are no real files in {shared_folder()}. Set TERMVOL_SHARED.")
    problems = []
    for name in names or work_names():
        began = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            figures = list(load_work(name).figures(shared_folder(), Project(folder)))
        (PAGES / f"{name}.md").write_text(page(name, figures), encoding="utf-8")
        missed = [figure for figure in figures if figure.verdict == MISSED]
        problems += surprises(figures, known_misses(name))
        seconds = time.perf_counter() - began
        print(f"{name}: {len(figures)} figures, {len(missed)} missed, {seconds:.0f} s", flush=True)
    (PAGES / "README.md").write_text(index(), encoding="utf-8")
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main(sys.argv[1:])
