"""The figures that a study's own data makes implausible."""

import re
from collections.abc import Sequence

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable
from termvol.tasks.report.opening import Answer, some
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.soundness import with_link
from termvol.tasks.runs.fail_on import is_newest, table_of_doubt

MOST_ROWS = 50  # of each study
_SIZE = re.compile(r" is (\S.*?), where ")  # a reason gives the figure with its unit
_LIMIT = re.compile(r"\(limit (\S+)\)")
_CHECKS = """
    SELECT subject, run_id, expectation FROM validations
    WHERE subject = ? AND run_id = ? AND NOT success AND results IS NOT NULL
"""


def doubts_of(study: StudyResults) -> pd.DataFrame:
    """Give the first rows of a study's doubts, those of its newest figures first.

    `in_all` and `newest_in_all` count them all.
    """
    names = study.distinct("doubts", "name")
    if not names:
        return pd.DataFrame()
    tables = {name: table_of_doubt(name) for name in names}
    of_the_study = ", ".join(
        f"{name} AS NOT MATERIALIZED (FROM main.{name} WHERE study = $1)"
        for name in {"doubts", *(table.name for table in tables.values())}
    )
    marked = " UNION ALL ".join(
        f"SELECT *, {is_newest(table)} AS is_newest FROM doubts WHERE name = ${place}"
        for place, table in enumerate(tables.values(), start=2)
    )
    sql = f"""
        WITH {of_the_study}
        SELECT *, count(*) OVER () AS in_all, count(*) FILTER (is_newest) OVER () AS newest_in_all
        FROM ({marked})
        ORDER BY is_newest DESC, date DESC, abs(value) DESC, model, variable, name, maturity_months,
            horizon
        LIMIT {MOST_ROWS}
    """
    return study.published.frame(sql, study.name, *names)


def doubts_table(studies: Sequence[StudyResults], has_data_docs: bool) -> CellTable:
    caption = "A study's own data makes these implausible. They stay in its tables and charts."
    doubted = [study for study in studies if len(study.once(doubts_of))]
    if not doubted:
        return CellTable("Doubted figures", caption, pd.DataFrame())
    each = [s.once(doubts_of).assign(why=_reasons(s, has_data_docs)) for s in doubted]
    rows = pd.concat(each).sort_values("is_newest", ascending=False, kind="stable")
    rows = rows.reset_index(drop=True)
    cells = {
        "Study": rows["study"] if len(studies) > 1 else None,
        "When": [
            Cell("newest", "warning") if now else Cell("history", "faint")
            for now in rows["is_newest"]
        ],
        "Why it is doubted": rows["why"],
        "Date": rows["date"],
        "Size": list(map(_size, rows["value"], rows["reason"])),
        "Model": rows["model"],
        "Of": rows["variable"],
        "Maturity": rows["maturity_months"].map(wording.maturity, na_action="ignore"),
        "Horizon": rows["horizon"].astype("Int64"),
    }
    if (in_all := sum(of_study.at[0, "in_all"] for of_study in each)) > len(rows):
        caption += (
            f" These are the newest {len(rows)} of {in_all:,}; the table doubts has them all."
        )
    return CellTable("Doubted figures", caption, pd.DataFrame(cells).dropna(axis=1, how="all"))


def _size(value: float, reason: str) -> Cell:
    found = _SIZE.search(reason)
    return Cell(found[1] if found else f"{value:z.4g}", "number", value=value)


def _reasons(study: StudyResults, has_data_docs: bool) -> list[Cell]:
    failed = study.published.frame(_CHECKS, study.name, study.state["run_id"]).to_dict("records")
    checks = {check["expectation"]: check for check in failed if has_data_docs}
    return [
        with_link(
            reason, checks.get(f"limit.{found[1]}") if (found := _LIMIT.search(reason)) else None
        )
        for reason in study.once(doubts_of)["reason"]
    ]


def doubts_answer(studies: Sequence[StudyResults], withheld: Sequence[str]) -> Answer:
    """Only a doubt of a newest figure counts. `withheld` would else have been headlines."""
    question = "Can every result be believed?"
    firsts = {s.name: rows.iloc[0] for s in studies if len(rows := s.once(doubts_of))}
    newest = {name: row["newest_in_all"] for name, row in firsts.items() if row["newest_in_all"]}
    where = [f"{count:,} in {name}" for name, count in newest.items()]
    text = (
        f"Some newest figures are doubted: {some(where)}."
        if where
        else "No newest figure is doubted."
    )
    if old := sum(row["in_all"] for row in firsts.values()) - sum(newest.values()):
        text += f" {wording.counted(old, 'older doubt')} {'are' if old > 1 else 'is'} history."
    if withheld:
        text += f" Not shown, for being doubted: {wording.listed(list(withheld))}."
    return Answer(question, text, "bad" if withheld else "warning" if newest else "good")
