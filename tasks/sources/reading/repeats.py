"""Advice on a daily file that has several rows for one symbol and day."""

import pandas as pd

from termvol.expectations.inputs import most_set_aside
from termvol.tasks.sources.reading.raw_table import Body
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import as_toml

_KEY = ["symbol", "date", "field"]


def explain_conflicts(reader: Reader, body: Body, rows: pd.DataFrame, has_symbols: bool) -> None:
    """Name the column of text that tells conflicting rows apart, and the setting that uses it.

    Screening sets such rows aside, but no longer knows the file's other columns. This is a
    refusal if they are so many that they would block the dataset, and otherwise a warning.
    """
    texts = [
        column
        for column in range(len(reader.table.names))
        if column not in reader.date_columns and not reader.is_numeric(column)
    ]
    if len(texts) <= has_symbols:
        return
    repeated = rows[rows.duplicated(_KEY, keep=False) & rows["problem"].isna()]
    conflicts = repeated[repeated.groupby(_KEY, observed=True)["value"].transform("nunique") > 1]
    if conflicts.empty:
        return
    cells = {column: body.text(column).to_pandas().to_numpy() for column in texts}

    def unexplained(column: int) -> tuple[int, int]:
        marked = conflicts.assign(mark=cells[column][conflicts["place"]])
        return int(marked.duplicated([*_KEY, "mark"]).sum()), len(set(cells[column]))

    column = min(texts, key=unexplained)
    if unexplained(column)[0] > conflicts.duplicated(_KEY).sum() / 2:
        return
    name = as_toml(reader.table.names[column])
    counts = pd.Series(cells[column][rows["place"]]).value_counts()
    if not has_symbols and len(conflicts) > len(rows) / 2:
        advice = f"If it names the symbols, set columns = {{ symbol = {name} }}."
    elif counts.iloc[0] >= len(rows.drop_duplicates(_KEY)) / 2:
        advice = f"Choose the rows, as in where = {{ {name} = {as_toml(counts.index[0])} }}."
    else:
        return
    first = conflicts.iloc[0]
    text = (
        f"{first['symbol']} has different values on {first['date']:%F}, in rows that column "
        f"{name} tells apart. {advice}"
    )
    if len(conflicts) > most_set_aside(len(rows)):
        raise reader.refuse(text)
    reader.warn(text)
