"""A table as rows of `yields`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from termvol.models.curves.loadings import SVENSSON
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import maturities as labels
from termvol.tasks.sources.reading.clocks import Times
from termvol.tasks.sources.reading.curve_meaning import (
    note_real_or_nominal,
)
from termvol.tasks.sources.reading.dates import month_end
from termvol.tasks.sources.reading.inference import yields as infer
from termvol.tasks.sources.reading.inference.bonds import holds_bonds, names_bonds
from termvol.tasks.sources.reading.raw_table import Body, key, quoted, spelling
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import (
    SERIES_NAMES,
    VALUE_NAMES,
    Series,
    as_toml,
    days_of,
    find_series,
    melt,
    per_row,
    picked,
    text_per_row,
)
from termvol.tasks.sources.reading.yield_units import in_percent
from termvol.tasks.sources.settings import YieldsDataset

FROM_PARAMETERS = (1, 3, 6, 12, 24, 36, 48, 60, 72, 84, 96, 108, 120)
USE_BONDS = (
    'Load their coupons, maturity dates and prices with kind = "bonds", and fit them with a '
    "bond_curve study, which any study can name as its yields."
)
MOST_NAMES_ADVISED = 15
MARKS_FOR_MISSING = (-99.99, -999, -999.9, -999.99, -9999, -99999, 999.99, 9999)

_YIELD_NAMES = (*VALUE_NAMES, "yield_pct", "yield", "rate", "yld", "close", "last", "price")


@dataclass(frozen=True)
class _Yield:
    series: Series
    months: float
    quote: str | None


def read_yields(reader: Reader, dataset: YieldsDataset) -> pd.DataFrame:
    """Read the table, or advise on one of single bonds. Those that `columns` picks are meant."""
    may_be_bonds = dataset.infer and not reader.picks_series
    lists_bonds = may_be_bonds and holds_bonds(reader)
    try:
        rows = _read(reader, dataset)
    except UpdateError:
        if lists_bonds:
            raise reader.refuse(f"it seems to list single bonds. {USE_BONDS}") from None
        raise
    if may_be_bonds and len(rows) and _are_ageing(rows["maturity_months"]):
        found = f"its maturities, such as {rows['maturity_months'].iloc[0]:g} months, are"
        if (lists_bonds or names_bonds(reader)) and "maturity" not in reader.mapped:
            raise reader.refuse(f"{found} those of single bonds. {USE_BONDS}")
        if rows.groupby("maturity_months")["date"].nunique().median() < rows["date"].nunique() / 2:
            reader.warn(f"{found} others on each date, as single bonds' are. {USE_BONDS}")
    return rows


def _are_ageing(months: pd.Series) -> bool:
    """Whether most maturities over a year are no whole months, as no constant ones are."""
    longer = months[months > 12].drop_duplicates()
    return len(longer) > 0 and bool((longer % 1 > 0).mean() > 0.5)


def _read(reader: Reader, dataset: YieldsDataset) -> pd.DataFrame:
    body = reader.whole_body()
    days = days_of(reader, body)
    if months := reader.dates.period_months:
        reader.note("each period dated at its last day")
        days = month_end(days, months - 1)
    label_column = reader.role("maturity", lambda: infer.maturity_column(reader))
    if label_column is None:
        label_column = reader.role("series", lambda: reader.find(SERIES_NAMES))
    found = find_series(reader, body, days, label_column, _YIELD_NAMES)
    is_fitted = partial(infer.is_from_parameters, reader, dataset, found)
    if not reader.picks_series and reader.layout.settle("curve_parameters", is_fitted):
        note_real_or_nominal(reader, [one for one in found if labels.maturity_in(one.name)][:1])
        return _from_parameters(reader, dataset, body, days)

    wanted = _wanted(reader, dataset, found)
    inferred = partial(infer.meanings, reader, dataset, found, wanted, label_column)
    yields = [
        _Yield(wanted[name], meaning.months, dataset.quote or meaning.quote)
        for name, meaning in reader.meanings(list(wanted), inferred, needs="months").items()
        if meaning.months is not None and meaning.months in (dataset.maturities or [meaning.months])
    ]
    if not yields:
        return pd.DataFrame()
    note_real_or_nominal(reader, [one.series for one in yields])
    rows = melt(reader, body, days, [one.series for one in yields])
    rows = rows[~rows["value"].isin(MARKS_FOR_MISSING)]
    rows = rows.assign(maturity_months=per_row(rows, [one.months for one in yields]))
    _require_one_series_each(reader, yields, rows)
    reader.note(maturities_note(one.months for one in yields))
    return rows.assign(
        yield_pct=in_percent(reader, dataset, rows),
        quote=_quotes(reader, dataset, body, yields, rows),
        read_from=text_per_row(rows, [key(one.series.name) for one in yields]),
    )


def maturities_note(months: Iterable[float]) -> str:
    listed = [f"{maturity:g}" for maturity in sorted(set(months))]
    shown = listed if len(listed) <= 20 else [*listed[:3], "…", listed[-1]]
    return f"maturities {', '.join(shown)} months"


def _wanted(reader: Reader, dataset: YieldsDataset, found: list[Series]) -> dict[str, Series]:
    """Pick the series that `columns` or `series` names, by what a layout calls each."""
    if reader.picks_series:
        found = [replace(one, reference=ours) for ours, one in picked(reader, found).items()]
    elif dataset.series and len(found) > 1:
        names = set(map(spelling, dataset.series))
        found = [one for one in found if names & set(map(spelling, one.labels))]
    return {one.reference: one for one in found}


def _require_one_series_each(reader: Reader, yields: list[_Yield], rows: pd.DataFrame) -> None:
    firsts = rows.drop_duplicates(["which", "date"]).drop_duplicates(
        ["maturity_months", "date", "value"]
    )
    clashes = firsts[
        firsts.duplicated(["maturity_months", "date"], keep=False) & firsts["date"].notna()
    ]
    if clashes.empty:
        return
    clash = clashes.iloc[0]
    same = (clashes["maturity_months"] == clash["maturity_months"]) & (
        clashes["date"] == clash["date"]
    )
    one, other = (yields[which].series for which in clashes.loc[same, "which"].iloc[:2])
    names = [" ".join(dict.fromkeys([each.name, each.group])).strip() for each in (one, other)]
    raise reader.refuse(
        f"{quoted(names)} are both the {clash['maturity_months']:g}-month yield. Choose with "
        f"columns, series or where{_choice(yields, one, other)}."
    )


def _choice(yields: list[_Yield], one: Series, other: Series) -> str:
    """A setting that keeps `one`, and every maturity with it, and leaves `other` out."""
    if one.name == other.name:
        differing = [cell for cell in one.cells if cell not in other.cells]
        chosen = ", ".join(f"{as_toml(column)} = {as_toml(cell)}" for column, cell in differing)
        return f", as in where = {{ {chosen} }}" if chosen else ""
    names = {each.months: each.series.name for each in reversed(yields)}
    if len(names) > MOST_NAMES_ADVISED:
        return ""
    return f", as in series = [{', '.join(as_toml(names[months]) for months in sorted(names))}]"


def _quotes(
    reader: Reader, dataset: YieldsDataset, body: Body, yields: list[_Yield], rows: pd.DataFrame
) -> pd.Categorical:
    """Give each row's quote: its series', unless a column `quote` changes along the series."""
    for quote in dict.fromkeys(one.quote for one in yields):
        reader.must_agree("quote", quote or "unsaid")
        reader.note(f"{quote} yields" if quote else "par yields (the default)")
    of_series = text_per_row(rows, [one.quote or "par" for one in yields])
    column = None if dataset.quote else reader.role("quote", lambda: reader.find(["quote"]))
    if column is None:
        return of_series
    cells = body.text(column).to_pandas().str.lower().to_numpy()[rows["place"]]
    differs = np.isin(cells, infer.QUOTES) & (cells != np.asarray(of_series))
    if not differs.any():
        return of_series
    reader.note(f'{differs.sum():,} yields quoted otherwise, as the column "quote" says')
    return pd.Categorical(np.where(differs, cells, of_series))


def _from_parameters(
    reader: Reader, dataset: YieldsDataset, body: Body, days: Times
) -> pd.DataFrame:
    """Compute zero yields from Svensson's parameters, or Nelson and Siegel's if beta3 is absent."""
    columns = [reader.table.find([name]) for name in infer.PARAMETERS]
    if None in columns[:4]:
        raise reader.layout.misfit("it has no BETA0, BETA1, BETA2 and TAU1")
    cells = melt(reader, body, days, [Series(n, ()) for n in columns if n is not None])
    by_row = cells.pivot(index="place", columns="which", values="value").reindex(columns=range(6))
    beta0, beta1, beta2, tau1, beta3, tau2 = (by_row[n].to_numpy()[:, None] for n in range(6))
    months = np.array(dataset.maturities or FROM_PARAMETERS, dtype=float)

    tau_years = np.column_stack([tau1, tau2])
    decay_months = 12 * np.where(tau_years > 0, tau_years, np.nan)
    _, slope, hump, hump2 = np.moveaxis(SVENSSON.loadings(months, decay_months), -1, 0)
    second_hump = np.where(np.nan_to_num(beta3) == 0, 0, beta3 * hump2)
    zeros = beta0 + beta1 * slope + beta2 * hump + second_hump
    about = cells.groupby("place")[["date", "row", "problem"]].first()
    rows = about.iloc[np.repeat(np.arange(len(about)), len(months))].reset_index(drop=True)
    rows = rows.assign(
        maturity_months=np.tile(months, len(about)), value=zeros.ravel(), signed=False
    )
    rows = rows[rows["value"].notna() | rows["problem"].notna()]
    reader.note(
        f"zero yields at {len(months)} maturities, from Svensson parameters (decays in years)"
    )
    percent = in_percent(reader, dataset, rows)
    return rows.assign(yield_pct=percent, quote="zero", read_from="parameters")
