"""The figures that a study's own data makes implausible."""

from collections.abc import Sequence

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable
from termvol.tasks.report.opening import Answer
from termvol.tasks.report.published import Published, StudyResults

MOST_ROWS = 50
_NEWEST = f"""
    SELECT *, count(*) OVER () AS in_all FROM doubts WHERE study = ?
    ORDER BY date DESC, abs(value) DESC, model, variable, name, maturity_months, horizon
    LIMIT {MOST_ROWS}
"""


def doubts_table(study: StudyResults) -> CellTable:
    rows = study.published.frame(_NEWEST, study.name)
    cells = {
        "Date": rows["date"],
        "Model": rows["model"],
        "Of": rows["variable"],
        "Maturity": rows["maturity_months"].map(wording.maturity, na_action="ignore"),
        "Horizon": rows["horizon"].astype("Int64"),
        "Why it is doubted": [Cell(reason, "prose warning") for reason in rows["reason"]],
    }
    caption = "The study's own data makes these implausible. They stay in its tables and charts."
    if len(rows) and (in_all := rows.at[0, "in_all"]) > len(rows):
        caption += (
            f" These are the newest {len(rows)} of {in_all:,}; the table doubts has them all."
        )
    return CellTable("Doubted figures", caption, pd.DataFrame(cells).dropna(axis=1, how="all"))


def doubts_answer(published: Published, withheld: Sequence[str]) -> list[Answer]:
    """Say where the doubts are, if there are any. `withheld` would else have been headlines."""
    counts = published.frame("SELECT study, count(*) AS n FROM doubts GROUP BY ALL ORDER BY ALL")
    if counts.empty:
        return []
    where = wording.listed([f"{n:,} in {study}" for study, n in counts.itertuples(index=False)])
    text = f"Some figures are doubted: {where}. Each study's section lists them."
    if withheld:
        text += f" Not shown above, for being doubted: {wording.listed(list(withheld))}."
    return [Answer("Can every result be believed?", text, "bad" if withheld else "warning")]
