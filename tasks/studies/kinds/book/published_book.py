"""The newest book as the report reads it, and how its money is written."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from termvol.tasks.report.content import Cell, number
from termvol.tasks.report.published import StudyResults
from termvol.warehouse.tables.holdings import MONEY

_CURRENCY = "SELECT arg_max(currency, coalesce(date, current_date)) FROM holdings WHERE dataset = ?"
SHOWN_DIGITS = 5  # of the gross value at least, since a book may be of weights that sum to 1


@dataclass(frozen=True, eq=False)
class PublishedBook:
    study: StudyResults
    positions: pd.DataFrame  # the largest first
    risk: pd.DataFrame  # of latest_risk: the shortest horizon, and its highest level, first
    currency: str

    @classmethod
    def of(cls, study: StudyResults) -> Self:
        positions = study.rows("positions")
        currency = study.published.frame(_CURRENCY, study.settings["holdings"]).iat[0, 0]
        return cls(
            study,
            positions.sort_values("value", key=abs, ascending=False, kind="stable"),
            study.rows("latest_risk").sort_values(["horizon", "level"], ascending=[True, False]),
            MONEY if pd.isna(currency) else currency,
        )

    @property
    def date(self) -> pd.Timestamp:
        return self.positions["date"].iloc[0]

    @property
    def gross(self) -> float:
        return self.positions["value"].abs().sum()

    @property
    def has_newest_risk(self) -> bool:
        """Whether the newest day has figures. If its fit failed, `risk` is of an earlier one."""
        return bool((self.risk["date"] == self.date).any())

    def money(self, amount: float, style: str = "", more_decimals: int = 0) -> Cell:
        whole_digits = int(np.floor(np.log10(self.gross))) + 1 if self.gross else SHOWN_DIGITS
        decimals = max(SHOWN_DIGITS - whole_digits + more_decimals, 0)
        return number(amount, f"z,.{decimals}f", style)

    def in_words(self, amount: float) -> str:
        text = self.money(amount).text
        return text if self.currency == MONEY else f"{text} {self.currency}"

    def share(self, amount: float, form: str = "z.2%") -> Cell:
        return number(amount / self.gross if self.gross else np.nan, form)


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"
