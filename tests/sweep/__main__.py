"""Runs every kind's default models on the real files: python -m tests.sweep [--keep FOLDER] [CASE…]

It prints each model's lowest and highest figures, its doubts and its failed fits, to be read.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.pipeline import Project, shared_folder
from tests.sweep import real, worst


def swept(folder, settings):
    project = Project(folder).configure(settings)
    refused = [f"Refused: {failure}" for failure in project.refresh().failures]
    return "\n".join([f"\n== {folder.name}", *refused, worst.described(project)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="Default: all")
    parser.add_argument("--keep", type=Path, help="A folder for the projects, to query afterwards")
    arguments = parser.parse_args()
    if not (data := shared_folder() / "data").is_dir():
        sys.exit(f"Nothing was swept: {shared_folder()} has no real files. Set TERMVOL_SHARED.")
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        root = (arguments.keep or Path(scratch)).resolve()
        root.mkdir(parents=True, exist_ok=True)
        cases = real.cases(data, root)
        if unknown := [name for name in arguments.cases if name not in cases]:
            sys.exit(f"There is no case {unknown[0]}. There are {', '.join(cases)}.")
        names = arguments.cases or list(cases)
        for text in pool.map(swept, [root / name for name in names], map(cases.get, names)):
            print(text, flush=True)


if __name__ == "__main__":
    main()
