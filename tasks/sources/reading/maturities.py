"""What a label says about a yield: its maturity, how it is quoted, and whether it is one at all."""

import re
import unicodedata
from collections.abc import Sequence

from termvol.tasks.sources.reading.numbers import parse_number

DAYS_A_MONTH = 365.25 / 12
MOST_MONTHS = 1200

_UNITS = {
    "years": r"years?|yrs?|y|jahren?|jahre?|ans?|anos?|años?|anni|anno|jaar|år|年|년",
    "months": r"months?|mths?|mnths?|mons?|mos?|m|monaten?|monate?|mois"
    r"|mes(?:es|i)?|[ヶカか个個]?月|개월",
    "weeks": r"weeks?|wks?|w|wochen?",
    "days": r"days?|tage?|jours?",
}
_ANY_UNIT = "|".join(_UNITS.values())
_AMOUNT = r"(?<![a-z\d])\d+_\d(?!\d)|\d+(?:[.,]\d+)?|(?<![\w.])\.\d+"
_TERM = re.compile(rf"({_AMOUNT})(?:[ _-]*|\.(?=[a-z]{{2}}))({_ANY_UNIT})(?![a-z])")
_RANGE = re.compile(
    rf"(?<![\da-z])\d\d?[ _]?({_ANY_UNIT})?[ _.]?(to|-|–|/|\u2044|x|bis|à)[ _.]?"
    rf"\d\d?[ _-]?({_ANY_UNIT})"
    rf"|\b(over|under|above|up to|more than)[ ._]\d|\d ?({_ANY_UNIT})?\+"
    rf"|(?<![-=])[<>≤≥]=? ?\d\d? ?({_ANY_UNIT})(?![a-z])"
    r"|(?<![a-z])(last|past|previous|next)[ _-]\d+[ _-]?(years|months|weeks|days)(?![a-z])"
    r"|(?<![a-z])srs_\d"  # the ECB's spreads, as SRS_10Y_3M
    # Forwards, as 5y5y, 3m3m, 6m1y and 1y 1y. Only years and then months can be one maturity.
    r"|\dy\d+y|\d(y[ _]\d+y|[mw][ _]?\d+[ymw]|y1[2-9]m)(?![a-z])"
)
_YEARS_THEN_MONTHS = re.compile(r"(?<![a-z])y(?:ears?|r)?[ _]?(\d+)[ _]?m(?:onths?|o)?[ _]?(\d+)")
# Digits that hang on to a term, as in 10y2, are part of the label that was not understood.
_LOOSE_DIGITS = re.compile(r"_?\d\d?(?![\da-z])")
_NUMBER_WORDS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7}
_NUMBER_WORDS |= {"eight": 8, "nine": 9, "ten": 10, "twelve": 12, "fifteen": 15, "twenty": 20}
_NUMBER_WORDS |= {"thirty": 30, "forty": 40, "fifty": 50}
_IN_WORDS = re.compile(
    rf"\b(?:(twenty|thirty|forty)[ -])?({'|'.join(_NUMBER_WORDS)})(?=[ _-][ymw])"
)

# Publishers' series ids whose number has no unit beside it: the pattern, and months for each 1.
_IDS = (
    (r"(?:svenp?y|acmy|threefy|tipsp?y|dfii|[dw]?gs|fcmygbag|riflgfcy)(\d+)[d]?(?![\da-z])", 12),
    (r"(?:riflgfcm|riflgfsm|dtb|w?tb)(\d+)(?:ms)?(?![\da-z])", 1),
    (r"zc(\d+)yr", 0.12),
    (r"fzcy(\d+)d?$", 0.12),
    (r"[a-z]{2}(\d+)yt(?:ip)?=", 12),
    (r"[a-z]{2}(\d+)mt=", 1),
    (r"(?<=\.)r(\d\d)xx", 12),
    (r"(?<=\.)r(\d\d5)x", 1.2),
)
_FIXED_IDS = (
    (r"iu[dma]a?s[nr](py|zc)|\^fvx", 60),
    (r"iu[dma]a?m[nr](py|zc)|\^tnx|irltlt01\w*|10j0", 120),
    (r"iu[dma]a?l[nr](py|zc)", 240),
    (r"\^tyx", 360),
    (r"\^irx", 3),
)
_NOT_A_YIELD = re.compile(
    r"(?<![a-z])(forwards?|fwds?|spreads?|premi(um|a)|flags?|status|change|chg|volume|returns?"
    r"|break[-_ ]?evens?|bei|cds|duration|minus|volatility|std|stdev|lag(ged)?|diff(erence)?"
    r"|slopes?|steepness|butterfly|oas|asw|forecasts?|fcst|projections?|projected"
    r"|(term|yield|swap|credit)spreads?|(forward|fwd)rates?"
    r"|bkeven\w+|fzc[fd]\d+d?|tips\d?f\d+|threef(ytp|f)\w+"
    r"|if_\d+[ym]|sven1?f\d+|acm(tp|rny)\d+|t\d+yi[ef]\w*|t\d+y\w+)(?![a-z])"
    r"|display|moving[ _-]av|rolling|52[ _-]?w(ee)?k?s?[ _-](high|low)$|^(d|delta)_\d|^δ"
    r"|\d[ _-]?(days?|weeks?|months?|[dwmy])[ _-]?([se]?ma|vol)\d*$|[ _(]t-\d\)?$"
)
_REAL = re.compile(
    r"(?<![a-z])(real(?![ _-]?time)|indexed|index-linked|inflation|tips\w*|dfii\d+|rrb"
    r"|real(yields?|rates?|zins\w*)|r[ée]el(le)?s?|reale?s|linkers?|ilbs?|oat[e€]?i|jgbi|btp[e€]i"
    r"|inflationsindexiert\w*|indexée?s?|usggt\d+y|[a-z]{2}\d+ytip"
    r"|tc_\d+year|iu[dma]a?[sml]r(py|zc))(?![a-z])"
)
ZERO_COUPON = r"z[eé]ro[ _-]?c[ou]+pon|coupon[ _-]z[eé]ro|cup[oó]n[ _-]cero|nullkupon|zcyc|零息"
_QUOTES = {
    "discount": r"discount basis|bank discount|^(dtb|w?tb)\d|riflgfs|\^irx",
    "par": r"svenpy|tipspy|(?<![a-z])par(?![a-z])|(?<![a-z])py_\d|npy$|constant maturity|\.zar\.",
    "zero": r"sveny|tipsy|acmy|threefy|fzcy\d|zc\d+yr|nzc$|^(term structure|zinsstruktur).*svensson"
    r"|(?<![a-z])(zero|spot|sr_\d|zst(?![a-z]))|即期|スポット|" + ZERO_COUPON,
}


def _plain(label: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return _IN_WORDS.sub(
        lambda word: str(_NUMBER_WORDS.get(word[1], 0) + _NUMBER_WORDS[word[2]]), text
    )


def in_months(amount: float, unit: str) -> float:
    """Convert a maturity to months: 13 weeks or 91 days are 3, and 0.0833 years is 1."""
    if unit in ("years", "months"):
        months = amount * (12 if unit == "years" else 1)
        return (
            float(round(months))
            if abs(months - round(months)) < 0.045 < months
            else round(months, 6)
        )
    months = amount * (7 if unit == "weeks" else 1) / DAYS_A_MONTH
    if months > 0.9 and abs(months - round(months)) < min(0.09 * months, 0.2 + 0.015 * months):
        by_360 = amount / 30
        return by_360 if unit == "days" and amount % 360 == 0 else float(round(months))
    return 1.5 if round(months, 2) == 1.38 else round(months, 4)


def maturity_in(label: str) -> float | None:
    """The one maturity that a label states with its unit or as a known id, in months."""
    text = _plain(label)
    for pattern, scale in _IDS:
        if found := re.search(rf"(?<![a-z]){pattern}", text):
            return in_months(int(found[1]) * scale, "months")
    for pattern, fixed in _FIXED_IDS:
        if re.fullmatch(pattern, text):
            return float(fixed)
    if short := re.fullmatch(r"(\d+) ?([jad])", text):
        return in_months(int(short[1]), "days" if short[2] == "d" else "years")
    if unit_first := re.fullmatch(r"(years?|yr|months?|mo|m)[ _]?(\d+(?:\.\d+)?)", text):
        text = f"{unit_first[2]} {unit_first[1]}"
    if compound := _YEARS_THEN_MONTHS.search(text):
        is_whole = not re.search(r"\d", text.replace(compound[0], "")) and int(compound[2]) <= 12
        return (12.0 * int(compound[1]) + int(compound[2]) or None) if is_whole else None
    terms = list(_TERM.finditer(text))
    if re.search(r"(?<![\d.,])[1-9]\d?[ ,.]\d{3} ?days", text):  # "1 000 days" is not 0
        return None
    if _RANGE.search(text) or any(_has_loose_digits(text, term) for term in terms):
        return None
    units = [_unit(term[2]) for term in terms]
    amounts = [float(re.sub("[_,]", ".", term[1])) for term in terms]
    months = [in_months(amount, unit) for amount, unit in zip(amounts, units, strict=True)]
    if (
        units[:2] == ["years", "months"]
        and terms[1].start() - terms[0].end() <= 1
        and months[1] < 12
    ):
        months = [months[0] + months[1]]
    return months[0] if len(set(months)) == 1 and months[0] <= MOST_MONTHS else None


def _has_loose_digits(text: str, term: re.Match[str]) -> bool:
    digits = _LOOSE_DIGITS.match(text, term.end())
    return bool(digits) and not _TERM.match(text, term.end() + text.startswith("_", term.end()))


def _unit(word: str) -> str:
    return next(unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word))


def bare_number(label: str) -> float | None:
    """A maturity with no unit: "120", or "X120" and "y_120" as statistics packages write it."""
    found = re.fullmatch(
        r"(?:[xyrt]|yield|rate|tau|mat|maturity|tenor)?[ _]?([\d.,]+(e-?\d+)?)", _plain(label)
    )
    return parse_number(found[1].replace(",", ".")) if found else None


def parameters_among(names: Sequence[str]) -> set[str]:
    """Pick the names that are a fitted curve's parameters, and not maturities.

    T1, tau2 and R2 are a fitted curve's decays and fit, and so is X1 beside B1 and B2.

    Among t3, t6 and t12, t1 is a yield.
    """
    families: dict[str, dict[str, int]] = {}
    for name in names:
        if found := re.fullmatch(r"([a-z]+)[ _]?(\d+)", _plain(name)):
            families.setdefault(found[1], {})[name] = int(found[2])
    has_betas = any(len(families.get(prefix, ())) > 1 for prefix in ("b", "beta"))
    return {
        name
        for prefix, family in families.items()
        for name in family
        if max(family.values()) <= 2 and bare_number(name) is not None
        if has_betas or prefix in ("t", "tau", "r")
    }


def unit_said(text: str) -> str | None:
    """The unit that a title or a column's name gives to bare numbers, if it gives just one."""
    text = re.sub(r"(per|a|pro|par|/|of|each)[ _](year|annum|month|jahr)\b", "", _plain(text))
    lead = r"(\bin|maturit\w+|tenors?|terms?|laufzeit|units?)[ _:(\[]+"
    words = {
        unit: rf"^[\W_]*({word})[\W_]*$|({lead}|\()({word})(?![a-z])"
        rf"|(?<![a-z])({word})[ _]to[ _]mat"
        for unit, word in _UNITS.items()
    }
    said = [u for u, word in words.items() if re.search(word, text)]
    return said[0] if len(said) == 1 else None


def doubt_about_months(numbers: Sequence[float]) -> str | None:
    """The unit that bare numbers look like, if as months they would make an absurd curve."""
    shortest, longest = min(numbers), max(numbers)
    is_like_bills = len({28, 30, 90, 91, 180, 182, 364, 365} & set(numbers)) > 1 and shortest > 6
    if longest > MOST_MONTHS or (is_like_bills and not {12, 24, 36} & set(numbers)):
        return "days"
    is_usual_in_months = all(n in (1, 1.5, 2, 4, 5, 11) or n % 3 == 0 for n in numbers)
    is_every_month = sorted(numbers) == list(range(1, len(numbers) + 1)) and longest % 12 == 0
    is_odd = not is_usual_in_months or longest < 6 or (5 in numbers and 6 not in numbers)
    return "years" if longest <= 50 and is_odd and not is_every_month else None


def is_no_yield(label: str) -> bool:
    """Whether a label names a forward rate, a spread, a term premium, a basket or a flag."""
    return bool(_NOT_A_YIELD.search(_plain(label)) or _RANGE.search(_plain(label)))


def is_real(label: str) -> bool:
    return bool(_REAL.search(_plain(label)))


def quote_in(labels: Sequence[str]) -> str | None:
    """How the first label that says so, and says one thing only, has the yield quoted."""
    for label in labels:
        said = [quote for quote, pattern in _QUOTES.items() if re.search(pattern, _plain(label))]
        if len(said) == 1:
            return said[0]
    return None
