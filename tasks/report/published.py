"""The report's way to the published database."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import duckdb
import pandas as pd

from termvol.tasks.studies.framework.kept import KEPT_NOTE

T = TypeVar("T")


@dataclass(frozen=True)
class Published:
    connection: duckdb.DuckDBPyConnection

    def frame(self, sql: str, *parameters: object) -> pd.DataFrame:
        with self.connection.cursor() as cursor:  # one of its own, since several threads ask
            return cursor.execute("USE termvol").execute(sql, parameters).df()

    def sources(self) -> list[str]:
        """The datasets and then the studies, which may give yields too, in the settings' order."""
        names = self.frame("SELECT dataset FROM datasets UNION ALL SELECT study FROM studies")
        return names["dataset"].tolist()

    def studies(self) -> list["StudyResults"]:
        rows = self.frame("SELECT * FROM studies").astype(object)
        return [
            StudyResults(self, row["study"], row["kind"], json.loads(row["settings"] or "{}"), row)
            for row in rows.where(rows.notna(), None).to_dict("records")
        ]


@dataclass(frozen=True)
class StudyResults:
    published: Published
    name: str
    kind: str
    settings: dict[str, Any]
    state: dict[str, Any]  # its row of the table studies
    _found: dict[object, Any] = field(default_factory=dict, compare=False)

    @property
    def kept_models(self) -> list[str]:
        """The models that did not run, since an input failed, and have their last good rows."""
        names = (self.state["notes"] or "").partition(KEPT_NOTE)[2].partition("; ")[0]
        return names.split(", ") if names else []

    def once(self, find: Callable[["StudyResults"], T]) -> T:
        """What `find` gives, for a slow query that several parts of the report need."""
        if find not in self._found:
            self._found[find] = find(self)
        return self._found[find]

    def rows(self, table: str, **wanted: object) -> pd.DataFrame:
        """The study's rows whose columns have the wanted values, less `study` and `run_id`.

        A list is any of its items, None is null, and text that ends in * is a prefix.
        """
        conditions: list[str] = ["study = ?"]
        parameters: list[object] = [self.name]
        for column, value in wanted.items():
            if isinstance(value, list):
                conditions.append(f'list_contains(?, "{column}")')
            elif column in ("name", "metric", "test") and str(value).endswith("*"):
                conditions.append(f'starts_with("{column}", ?)')
                value = str(value).removesuffix("*")
            elif isinstance(value, str):  # only = lets DuckDB skip the rest of a large table
                conditions.append(f'"{column}" = ?')
            else:
                conditions.append(f'"{column}" IS NOT DISTINCT FROM ?')
            parameters.append(value)
        columns = "COLUMNS(lambda name: name NOT IN ('study', 'run_id'))"  # text is slow to fetch
        sql = f"SELECT {columns} FROM {table} WHERE {' AND '.join(conditions)} ORDER BY ALL"
        return self.published.frame(sql, *parameters)

    def is_doubted(self, row: pd.Series) -> bool:
        """Whether this row of `series` is doubted."""
        months = row["maturity_months"]
        wanted = {"model": row["model"], "name": row["name"], "date": row["date"]}
        return (
            len(self.rows("doubts", maturity_months=None if pd.isna(months) else months, **wanted))
            > 0
        )

    def distinct(self, table: str, column: str) -> list[Any]:
        sql = f'SELECT DISTINCT "{column}" FROM {table} WHERE study = ? ORDER BY 1'
        return self.published.frame(sql, self.name)[column].dropna().tolist()
