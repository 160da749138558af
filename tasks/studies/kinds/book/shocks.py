"""The settings of a shock, and the standard ones."""

import re
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from termvol.tasks.fields import PeriodEnd, Section

Move = Annotated[float, Field(strict=True, ge=-10_000, le=10_000)]


class ShockSettings(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    yields_bp: dict[float, Move] | None = None
    stocks_pct: Annotated[Move, Field(ge=-100)] | None = None
    first: PeriodEnd | None = Field(default=None, alias="from")
    last: PeriodEnd | None = Field(default=None, alias="to")

    @property
    def description(self) -> str:
        if self.first:
            return f"The moves from the close of {self.first} to that of {self.last}"
        parts = []
        if self.yields_bp and len(self.yields_bp) == 1:
            parts.append(f"yields {next(iter(self.yields_bp.values())):+g} bp")
        elif self.yields_bp:
            moves = (f"{bp:+g} bp at {months:g}" for months, bp in sorted(self.yields_bp.items()))
            parts.append(f"yields {', '.join(moves)} months")
        if self.stocks_pct is not None:
            parts.append(f"stocks {self.stocks_pct:+g}%")
        return "; ".join(parts).capitalize()

    @field_validator("yields_bp", mode="before")
    @classmethod
    def _by_maturity(cls, changes: Any) -> Any:
        """One number is a parallel move, as is the move of any one maturity."""
        if not isinstance(changes, dict):
            return {0: changes}
        if not changes:
            raise ValueError("give a number, or changes by months, as { 24 = -25, 120 = 50 }")
        for months, change in changes.items():
            if isinstance(change, dict):  # TOML reads 1.5 = 10 as a table named 1
                raise ValueError('a maturity with a decimal point needs quotes, as in "1.5" = 10')
            if not re.fullmatch(r"\d+(\.\d+)?", str(months)):
                raise ValueError(f'"{months}" is not a number of months. Write ten years as 120')
        return changes

    @model_validator(mode="after")
    def _is_a_move_or_a_replay(self) -> Self:
        is_move = self.yields_bp is not None or self.stocks_pct is not None
        if is_move == bool(self.first or self.last):
            raise ValueError("give yields_bp, stocks_pct or both; or else from and to")
        if not is_move and not (self.first and self.last and self.first < self.last):
            raise ValueError("a replay needs from and to, two closes, of which from is the earlier")
        return self


STANDARD_FOR_YIELDS = {
    "up_100": ShockSettings(yields_bp={0: 100}),
    "down_100": ShockSettings(yields_bp={0: -100}),
    "steeper": ShockSettings(yields_bp={24: -25, 120: 50}),
    "flatter": ShockSettings(yields_bp={24: 50, 120: -25}),
}
STANDARD_FOR_STOCKS = {"stocks_down_20": ShockSettings(stocks_pct=-20)}
WORST_MONTH = "worst_month"
