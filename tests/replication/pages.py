"""Regenerates docs/replication/: python -m tests.replication.pages [WORK ...]"""

import inspect
import sys
import tempfile
import time

from tests.pipeline import ROOT, Project, shared_folder
from tests.replication.figure import load_work, work_names

HEADER = "| Figure | Paper | Reference | termvol | Held to | |\n|---|--:|--:|--:|---|---|"

PAGES = ROOT / "docs" / "replication"
INTRODUCTION = """# Replication

Each page sets published figures beside termvol's. The papers' own data is mostly not public, so a
figure is held either to the paper or to a *reference*: a separate computation of the same method on
the public files used here. Figures that are held to nothing are shown for comparison. A page gives
the cause of each miss, where it is known.

`make replicate` regenerates them all, from publishers' files in the folder that `TERMVOL_SHARED`
names. Those files are not part of this project.

| Work | Met | Missed |
|---|--:|--:|
"""


def page(name, figures):
    title, _, setup = inspect.getdoc(load_work(name)).partition("\n")
    rows = "\n".join(_row(figure) for figure in figures)
    command = f"Regenerate with `make replicate WORKS={name}`."
    return f"# {title.removesuffix('.')}\n\n{setup.strip()}\n\n{HEADER}\n{rows}\n\n{command}\n"


def index():
    rows = []
    for name in work_names():
        text = (PAGES / f"{name}.md").read_text(encoding="utf-8")
        title = text.partition("\n")[0].removeprefix("# ")
        met, missed = text.count("| met |"), text.count("| **missed** |")
        rows.append(f"| [{title}]({name}.md) | {met} | {missed or ''} |")
    return INTRODUCTION + "\n".join(rows) + "\n"


def _row(figure):
    values = (figure.paper, figure.reference, figure.ours)
    numbers = ["" if value is None else f"{value:.{figure.digits}f}" for value in values]
    bounds = {"±": figure.within, "≥": figure.at_least, "≤": figure.at_most}
    held_to = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None)
    verdict = {True: "met", False: "**missed**", None: ""}[figure.holds]
    return f"| {' | '.join([figure.label, *numbers, held_to, verdict])} |"


def main(names):
    if not (shared_folder() / "data").is_dir():
        sys.exit(f"There are no real files in {shared_folder()}. Set TERMVOL_SHARED.")
    surprises = 0
    for name in names or work_names():
        began = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            figures = list(load_work(name).figures(shared_folder(), Project(folder)))
        (PAGES / f"{name}.md").write_text(page(name, figures), encoding="utf-8")
        missed = [figure for figure in figures if figure.holds is False]
        surprises += sum(not figure.known_miss for figure in missed)
        seconds = time.perf_counter() - began
        print(f"{name}: {len(figures)} figures, {len(missed)} missed, {seconds:.0f} s", flush=True)
    (PAGES / "README.md").write_text(index(), encoding="utf-8")
    sys.exit(surprises > 0)


if __name__ == "__main__":
    main(sys.argv[1:])
