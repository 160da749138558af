"""Which of a table's series are yields, with the maturity and the quote of each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from termvol.tasks.sources.layout import Meaning
from termvol.tasks.sources.reading import maturities as labels
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.curve_meaning import (
    names_no_yield,
    quote_in_file_name,
    require_yields,
)
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, key, quoted
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import Series, as_toml
from termvol.tasks.sources.settings import YieldsDataset

QUOTES = ("par", "zero", "discount")
PARAMETERS = ("beta0", "beta1", "beta2", "tau1", "beta3", "tau2")
_MATURITY_COLUMN = re.compile(
    r"(residual_|time_to_)?(maturity|tenor|term|laufzeit|mat|tau|ttm|months|years)"
    r"(_(in_)?(months?|years?|yrs?|days|[my]))?"
)
# A whole cell of a long layout, as in "2020-01-31,forward,5Y,3.5".
_OTHER_RATE = re.compile(r"(\w+_)?(forward|fwd|break_?even|spread|term_premium)s?(_rates?)?")
_BOND_EQUIVALENT = re.compile(r"(bond|coupon)_equivalent")


@dataclass(frozen=True)
class _Yield:
    series: Series
    months: float
    quote: str | None  # as its labels say


def maturity_column(reader: Reader) -> int | None:
    return reader.find(filter(_MATURITY_COLUMN.fullmatch, map(key, reader.table.names)))


def is_from_parameters(reader: Reader, dataset: YieldsDataset, found: list[Series]) -> bool:
    has_parameters = all(reader.table.find([name]) is not None for name in PARAMETERS[:4])
    has_yields = any(labels.maturity_in(one.name) for one in found)
    return has_parameters and bool(dataset.maturities or not has_yields)


def meanings(
    reader: Reader,
    dataset: YieldsDataset,
    found: list[Series],
    wanted: Mapping[str, Series],
    label_column: int | None,
) -> dict[str, Meaning]:
    """Say which of the `wanted` series are yields. `found` has all those of the table."""
    if reader.picks_series:
        yields = [_picked(reader, dataset, ours, series) for ours, series in wanted.items()]
    else:
        _refuse_bill_rates(reader, dataset, found)
        yields = _recognised(reader, dataset, list(wanted.values()), label_column)
        require_yields(reader, [one.series for one in yields])
    yields = [_beside_its_equivalent(one, found) for one in yields]
    if not reader.picks_series and not dataset.quote:
        yields = _without_discount_twins(reader, yields)
    return {
        one.series.reference: Meaning.model_validate(
            {"months": one.months, "quote": _quote(reader, dataset, one)}
        )
        for one in yields
    }


def _picked(reader: Reader, dataset: YieldsDataset, ours: str, series: Series) -> _Yield:
    months = labels.maturity_in(ours)
    if months is None and (number := labels.bare_number(ours)) is not None:
        months = labels.in_months(number, dataset.maturity_unit or "months")
    if months is None or months > labels.MOST_MONTHS:
        raise reader.refuse(f'columns: "{ours}" is not a maturity. Write it as "3M" or "10Y".')
    return _Yield(series, months, labels.quote_in(series.labels))


def _quote(reader: Reader, dataset: YieldsDataset, one: _Yield) -> str | None:
    """Give the quote that the settings or the file state, if any does."""
    stated = next((label for label in one.series.labels if label in QUOTES), None)
    said = stated or one.quote or labels.quote_in([reader.table.title])
    if dataset.quote and one.quote and one.quote != dataset.quote:
        reader.warn(f'quote = "{dataset.quote}", but the file says that some yields are {said}.')
    return dataset.quote or said or quote_in_file_name(reader)


def _refuse_bill_rates(reader: Reader, dataset: YieldsDataset, found: list[Series]) -> None:
    names = " ".join(key(one.name) for one in found)
    is_bills = ("bank_discount" in names and "coupon_equivalent" in names) or "round_b1_" in names
    if is_bills and dataset.quote != "discount":
        raise reader.refuse(
            "this seems to be the Treasury's bill rates (bank discount and coupon equivalent), "
            "not its par yield curve. Download the Daily Treasury Par Yield Curve Rates; or, to "
            'load the bills, set quote = "discount".'
        )


def _beside_its_equivalent(one: _Yield, found: list[Series]) -> _Yield:
    """Take a bill's yield as a discount rate if its bond equivalent is in the file too.

    Beside "3 Month Yield (Bond Equivalent Basis)", "3 Month Yield" is a discount rate.
    """
    equivalents = [other for other in found if _BOND_EQUIVALENT.search(key(other.name))]
    if one.quote or one.months > 12 or _BOND_EQUIVALENT.search(key(one.series.name)):
        return one
    has_twin = any(labels.maturity_in(other.name) == one.months for other in equivalents)
    return _Yield(one.series, one.months, "discount") if has_twin else one


def _without_discount_twins(reader: Reader, yields: list[_Yield]) -> list[_Yield]:
    """Drop the discount rate of a bill that also has a bond-equivalent yield."""
    equivalents = {one.months for one in yields if _BOND_EQUIVALENT.search(key(one.series.name))}
    twins = [one for one in yields if one.quote == "discount" and one.months in equivalents]
    if twins:
        names = quoted([one.series.name for one in twins], 3)
        reader.note(f"left out {names}, which is also given as a bond-equivalent yield")
    return [one for one in yields if not any(one is twin for twin in twins)]


def _recognised(
    reader: Reader, dataset: YieldsDataset, found: list[Series], label_column: int | None
) -> list[_Yield]:
    parameters = labels.parameters_among([one.name for one in found])
    found = [one for one in found if key(one.name) not in PARAMETERS]
    stated = [
        (one, _stated_maturity(one))
        for one in found
        if not _is_no_yield(one) and one.name not in parameters
    ]
    months = {id(one): maturity for one, maturity in stated if maturity is not None}
    unstated = [one for one, maturity in stated if maturity is None]
    months |= _bare_maturities(reader, dataset, unstated, label_column, bool(months))
    if not months and (close := _the_close(reader, unstated)):
        stated, unstated = [(close, None)], [close]
    if not months and len(stated) == 1:
        names = [*(dataset.series or ())[:1], reader.stem, *reader.table.title.split(" | ")]
        names = [name for name in names if not names_no_yield(name)]
        named = [m for name in names if (m := labels.maturity_in(name)) is not None]
        months = {id(stated[0][0]): maturity for maturity in named[:1]}
    yields = [_Yield(o, months[id(o)], labels.quote_in(o.labels)) for o in found if id(o) in months]
    if not yields:
        _require_one_value_column(reader, found, label_column)
        raise _no_maturities(reader, found, [] if parameters else unstated)

    nominal = [one for one in yields if not any(map(labels.is_real, one.series.labels))]
    yields = _of_one_quote(_without_prices(nominal or yields), dataset.quote)
    kept = {id(one.series) for one in yields}
    unknown = [
        one.name or reader.table.names[one.column]
        for one in unstated
        if id(one) not in months and reader.has_values(one.column)
    ]
    others = [o.name for o in found if id(o) not in kept and o.name not in unknown and o.name]
    if unknown:
        reader.warn(
            f"left out, as they name no single maturity: {quoted(unknown)}. To read one, list it "
            "with the others in columns."
        )
    if others:
        reader.note(f"left out {quoted(others, 3)}")
    return yields


def _the_close(reader: Reader, found: list[Series]) -> Series | None:
    """Pick the close, if the file gives one yield as an open, a high, a low and a close."""
    by_name = {key(reader.table.names[one.column]): one for one in found}
    if len(by_name) < len(found) or not {"open", "high", "low"} <= set(by_name):
        return None
    return next((by_name[name] for name in ("close", "price", "last") if name in by_name), None)


def _is_no_yield(series: Series) -> bool:
    described = [label for label in series.labels[1:] if labels.maturity_in(label) is not None]
    short = [
        label for label in series.labels[1:] if len(label.split()) <= 3 and series.rows is None
    ]
    is_marked_so = any(_OTHER_RATE.fullmatch(key(label)) for label in series.labels)
    return is_marked_so or any(map(labels.is_no_yield, [series.name, *described, *short]))


def _stated_maturity(series: Series) -> float | None:
    if labels.bare_number(series.name) is not None:
        return None
    return next(
        (m for label in series.labels if (m := labels.maturity_in(label)) is not None), None
    )


def _bare_maturities(
    reader: Reader,
    dataset: YieldsDataset,
    found: list[Series],
    label_column: int | None,
    beside_stated: bool,
) -> dict[int, float]:
    numbered = [(one, labels.bare_number(one.name)) for one in found]
    bare = [(one, number) for one, number in numbered if number is not None]
    if not bare:
        return {}
    heading = "" if label_column is None else reader.table.names[label_column]
    # Of the rows "months:" and "years:", the one that the numbers were taken from counts.
    dates = reader.table.date_column or 0
    corner = [reader.table.names[dates], *(row[dates] for row in reader.table.header)]
    # "Month" alone over the dates says nothing of the maturities.
    around = [
        text for text in [*corner, *reader.table.title.split(" | ")] if key(text) not in DATE_NAMES
    ]
    unit = dataset.maturity_unit or _first_unit([heading, *around])
    stated_units = {
        id(one): dataset.maturity_unit or _first_unit(one.labels[1:]) for one, _ in bare
    }
    numbers = sorted({number for _, number in bare})
    if unit is None and beside_stated and all(one.name[:1].lower() == "y" for one, _ in bare):
        unit = "years"  # as in m3, m6, y1, y10
    doubt = labels.doubt_about_months(numbers) or ("years" if beside_stated else None)
    if unit is None and doubt and not all(stated_units.values()):
        shown = ", ".join(f"{number:g}" for number in numbers[:12])
        raise reader.refuse(
            f"the maturities {shown} have no unit, and look more like {doubt} than months. "
            f'Set maturity_unit = "{doubt}" or "months".'
        )
    is_every_year = numbers == list(range(1, len(numbers) + 1)) and len(numbers) <= 50
    if unit is None and is_every_year and all(one.name[:1].lower() == "y" for one, _ in bare):
        reader.warn(
            f'"{bare[-1][0].name}" is taken as {bare[-1][1]:g} months. If it is years, set '
            'maturity_unit = "years".'
        )
    units = {series: stated or unit or "months" for series, stated in stated_units.items()}
    months = {id(one): labels.in_months(number, units[id(one)]) for one, number in bare}
    if max(months.values()) > labels.MOST_MONTHS:
        raise reader.refuse(
            f"a maturity of {max(months.values()) / 12:g} years is absurd. Set maturity_unit."
        )
    if not dataset.maturity_unit:
        for stated in stated_units.values():
            reader.must_agree("bare maturities", stated or unit or "unsaid")
    reader.note(f"bare maturities taken as {' and '.join(sorted(set(units.values())))}")
    return months


def _first_unit(texts: Sequence[str]) -> str | None:
    return next(filter(None, map(labels.unit_said, texts)), None)


def _require_one_value_column(
    reader: Reader, found: list[Series], label_column: int | None
) -> None:
    """Refuse a long layout that has a column of maturities, and several that may be the yield."""
    names = list(dict.fromkeys(reader.table.names[one.column] for one in found))
    if label_column is None or len(names) < 2 or not reader.is_numeric(label_column):
        return
    likeliest = next((n for n in names if re.search("yield|rate|ytm", key(n))), names[-1])
    maturity = as_toml(reader.table.names[label_column])
    raise NoTable(
        f"{reader.name}: any of {quoted(names)} could be the yield. Say which, as in columns = "
        f"{{ maturity = {maturity}, value = {as_toml(likeliest)} }}."
    )


def _no_maturities(reader: Reader, found: list[Series], may_be_yields: list[Series]) -> NoTable:
    if not found:
        return NoTable(f"{reader.name}: no column holds numbers.")
    if not reader.table.header:
        return NoTable(
            f"{reader.name} has no header to give the maturities. Name its columns in order, as "
            'in columns = ["date", "3M", "10Y"].'
        )
    names = [one.name or reader.table.names[one.column] for one in found]
    advice = "Forward rates, spreads, premia and a curve's parameters are not yields."
    if may_be_yields:
        name = as_toml(may_be_yields[0].name or reader.table.names[may_be_yields[0].column])
        advice = (
            f'Say which is which, as in columns = {{ "10Y" = {name} }} if that is its maturity.'
        )
    return NoTable(f"{reader.name}: no column names a yield's maturity ({quoted(names)}). {advice}")


def _without_prices(yields: list[_Yield]) -> list[_Yield]:
    """Drop the columns of a bond's price that stand beside its yield.

    Some sites call a yield its price. But "10Y price" beside "10Y yield" is the bond's.
    """

    def says(one: _Yield, words: set[str]) -> bool:
        return any(words & set(key(label).split("_")) for label in one.series.labels)

    yield_words = {"yield", "yld", "ytm"}
    with_yield = {one.months for one in yields if says(one, yield_words)}
    return [
        one
        for one in yields
        if one.months not in with_yield
        or says(one, yield_words)
        or not says(one, {"price", "px", "coupon"})
    ]


def _of_one_quote(yields: list[_Yield], wanted: str | None) -> list[_Yield]:
    """Keep one quote of a curve that is given in two: that of the settings, or else zeros."""
    has_repeats = len({one.months for one in yields}) < len(yields)
    chosen = [one for one in yields if one.quote == (wanted or "zero")]
    return chosen if has_repeats and chosen else yields
