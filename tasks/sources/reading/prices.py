"""What daily data and bars share: their symbols, their fields, and the look of their prices."""

from collections.abc import Callable

import numpy as np

from termvol.tasks.sources.layout import Meaning
from termvol.tasks.sources.reading.inference import prices as infer
from termvol.tasks.sources.reading.inference.prices import Field
from termvol.tasks.sources.reading.reader import Reader

LARGEST_PRICE = 1e8


def symbol_column(reader: Reader) -> int | None:
    return reader.role("symbol", lambda: infer.symbol_column(reader))


def settled_fields(
    reader: Reader, symbols: int | None, inferred: Callable[[], list[Field]]
) -> list[Field]:
    """Give the field of each column that is read, other than those that `columns` picks."""
    names = reader.table.full_references
    columns = {names[n]: n for n in reader.other_columns([symbols, *reader.chosen.values()])}

    def meanings() -> dict[str, Meaning]:
        return {names[f.column]: Meaning(field=f.name, symbol=f.symbol) for f in inferred()}

    return [
        Field(columns[name], str(meaning.field), meaning.symbol)
        for name, meaning in reader.meanings(list(columns), meanings, needs="field").items()
    ]


def default_symbol(reader: Reader, symbols: int | None) -> str:
    """Give the symbol of a field that has none. A column of `symbols` takes its place."""
    if symbols is not None:
        return reader.stem
    facts = reader.table.facts
    return (
        facts.get("symbol")
        or facts.get("ticker")
        or reader.dataset.option("symbol")
        or reader.name_of_file("symbol").removesuffix("_History")
    )


def warn_if_too_large(reader: Reader, closes: np.ndarray) -> None:
    known = closes[~np.isnan(closes)]
    if len(known) and np.median(known) > LARGEST_PRICE:
        reader.warn(
            f"the prices are around 1e{np.log10(np.median(known)):.0f}. If they are in fixed "
            "point, as Databento's billionths, divide them first; returns are right either way."
        )


def has_no_volume(reader: Reader, volumes: np.ndarray) -> bool:
    """Whether every volume is -1, as Interactive Brokers writes for bars of quotes."""
    is_marked = volumes == -1
    if not is_marked.any() or not (is_marked | np.isnan(volumes)).all():
        return False
    reader.note("volumes of -1 taken as missing")
    return True
