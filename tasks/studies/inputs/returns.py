"""What every study of prices shares: its dataset's splits, and the record of what it adjusted."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from termvol.models.names import listed
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.holes import LONGEST_HALT_DAYS, LONGEST_HOLE_DAYS
from termvol.models.prices.splits import Splits, StatedSplit
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.tables.prices import PRICE_ADJUSTMENTS, SPLITS

SOURCES_OF_INDICES = ("cboe", "fred")  # which never split


class _Words(NamedTuple):
    row: str  # the message of one row of price_adjustments
    summary: str  # what stands before the list of a study's symbols and days
    advice: str | None = ""  # what stands after it in a warning; None makes it a mere note


_STATE_THEM = 'If that is wrong, set the dataset\'s splits to a file of them, or to "none".'
_WORDS = {
    Reason.STATED_SPLIT: _Words(
        "A stated split of {:.6g} for 1 is taken out of the return",
        "stated splits taken out",
        None,
    ),
    Reason.ADJUSTED_SPLIT: _Words(
        "The adjusted close takes a split or payout of {:.4g} for 1 out of the return",
        "splits taken from the adjusted close",
        None,
    ),
    Reason.INFERRED_SPLIT: _Words(
        "The price moves as in a split of {:.6g} for 1, which is taken out of the return",
        "Likely splits are kept out of returns",
        _STATE_THEM,
    ),
    Reason.SPLIT_NOT_SEEN: _Words(
        "A split is stated, but the log return is only {:.2f}%, so none is taken out",
        "The prices do not show these stated splits, which are not applied",
        "Either the prices are adjusted already, or the dates are wrong.",
    ),
    Reason.INVERTED_SPLIT: _Words(
        "The price moves as in a split of {:.6g} for 1, the reverse of the stated one, so that is "
        "taken out of the return",
        "The prices show the reverse of these stated splits, which is taken out instead",
        "A ratio is new shares for one old: write 2 or 2:1 where the price halves.",
    ),
    Reason.MISDATED_SPLIT: _Words(
        "The price moves as in the split of {:.6g} for 1 that is stated for a day nearby, which is "
        "taken out of the return",
        "Stated splits show in the prices a few days from their dates, and are taken out there",
        "Date each on the first day at the new price, or give a real move a ratio of 1.",
    ),
    Reason.DOUBTFUL_SPLIT: _Words(
        "Taking out the stated split of {:.6g} for 1 makes a jump that the prices do not have",
        "These stated splits are applied, but make jumps that the prices do not have",
        "Check their dates and ratios, and that the prices are not adjusted already.",
    ),
    Reason.REBASED: _Words(
        "The adjusted close has a log return of {:.2f}% that the close lacks, so it is not used",
        "The adjusted close jumps where the close does not, and the close's return is used",
        "Files that were downloaded at different times are adjusted differently.",
    ),
    Reason.IMPOSSIBLE_MOVE: _Words(
        "A log return of {:.1f}% is too large to be real and fits no split, so it is left out",
        "Moves that are too large to be real, and fit no split, are left out",
        _STATE_THEM,
    ),
    Reason.LARGE_MOVE: _Words(
        "A log return of {:.1f}% is large enough for a split, but is kept as a real move",
        "Moves that are large enough for splits are kept as real",
        "List any that is a split in a file, and set the dataset's splits to it.",
    ),
    Reason.OUTSIDE_RANGE: _Words(
        "The close of {:.6g} lies outside its own low and high, and is set aside",
        "Closes outside their own low and high are set aside",
    ),
    Reason.SPIKE: _Words(
        "The close of {:.6g} is a spike that a later price undoes, and is set aside",
        "False prices, which later ones undo, are set aside",
    ),
    Reason.UNCONFIRMED: _Words(
        "The close of {:.6g} is a jump that no later session in the month's bars explains, and is "
        "set aside. If it lasts, the next night's return has it",
        "Jumps that end a session are set aside, and left to the next night's return",
    ),
    Reason.FALSE_OPEN: _Words(
        "The open of {:.6g} is far from the prices around it, so the bar's close stands in",
        "False opens are set aside",
    ),
    Reason.FALSE_RANGE: _Words(
        "The open, high and low, with a range of {:.2f}%, do not fit the close, and are not used",
        "opens, highs and lows that do not fit the close, and are not used",
        None,
    ),
    Reason.STALE: _Words(
        "The close has stood at {:.6g} for days, and is taken as no price",
        "Closes that stand still for days are taken as halts",
    ),
    Reason.HALT: _Words(
        "The last price was {:.0f} days before, and the day's return is all of the move since",
        "returns that span a day without a price",
        None,
    ),
    Reason.HOLE: _Words(
        "The last price was {:.0f} days before. No daily return or forecast target spans the "
        "hole, but a held position books its move",
        f"No daily return or target spans the holes of over {LONGEST_HALT_DAYS} days that end at",
    ),
    Reason.RELISTED: _Words(
        "The last price was {:.0f} days before, and may be another firm's. No return spans the "
        "gap, and a portfolio takes the symbol for a new one",
        f"A ticker that is back after a delisting or a gap of over {LONGEST_HOLE_DAYS} days may be "
        "another firm's, so no return spans the holes that end at",
        "If it is, give each firm its own symbol: a variance model learns from both.",
    ),
    Reason.CLOSED_OUT: _Words(
        "The last price was {:.0f} days before, and any position is closed at that price",
        f"Symbols with no price for over {LONGEST_HOLE_DAYS} days leave the portfolios at their "
        "last price",
        "If their holders lost more, give the dataset a delisting_return.",
    ),
    Reason.DELISTED: _Words(
        "The symbol is delisted with a return of {:.2f}%, which its holders book as they leave it",
        "delisting returns booked",
        None,
    ),
    Reason.NO_DELISTING_RETURN: _Words(
        "The symbol is delisted with no stated return, and its holders leave at the last price",
        "These delistings have no stated return, and count as no loss",
        "A failed firm's holders usually lose much of its last price.",
    ),
    Reason.DIVIDEND: _Words(
        "A dividend adds {:.3g}% to the close's log return",
        "dividends added to closes, which are taken as not adjusted for them",
        None,
    ),
    Reason.DIVIDEND_IN_CLOSE: _Words(
        "A dividend of {:.3g}% is not added, since a Close in yfinance's layout has it already",
        "dividends not added, since a Close beside Stock Splits and no Adj Close has them",
        None,
    ),
    Reason.DIVIDEND_NOT_SEEN: _Words(
        "A dividend of {:.3g}% is stated, but the close does not fall by it, so it is not added",
        "The closes do not fall by these large dividends, which are not added",
        'If the closes are adjusted already, say so with columns = { adj_close = "…" }. Otherwise '
        "check the dividends' dates and currency.",
    ),
    Reason.DIVIDEND_REPEATED: _Words(
        "A dividend of {:.3g}% is stated, as one was the day before, and is not added",
        "Dividends that are stated day after day are not added",
        "Give each on its first day without it alone, and not as a yearly sum or a yield.",
    ),
    Reason.IMPOSSIBLE_RETURN: _Words(
        "The stated return of {:.6g}% loses more than everything, and is not used",
        "Stated returns below -100% are not used",
    ),
    Reason.NOT_POSITIVE: _Words(
        "The close of {:.6g} is not above zero, so it has no log return and is set aside. The next "
        "return spans it",
        "Zero or negative prices are left out, and no return, forecast or risk has their moves",
    ),
    Reason.STUB: _Words(
        "This Sunday is a stub of Monday's session, and joins the next day",
        "Sunday stubs joined to the next day",
        None,
    ),
    Reason.NO_VARIANCE: _Words(
        "The day has no variance or too few bars, and is left out of the forecasts' sample. Its "
        "return still counts against value at risk",
        "days left out, for no variance or too few bars",
        None,
    ),
}


def known_splits(context: Context, role: str) -> Splits:
    """What the settings of a dataset of prices, and its file or vendor, say of its splits."""
    source = context.inputs[role]
    settings = source.settings
    if settings.get("splits") == "none" or settings.get("source") in SOURCES_OF_INDICES:
        return Splits("none")
    if not (source.parts_of(SPLITS.name) or settings.get("adjusted")):
        return Splits("detect")
    rows = context.read(role, SPLITS, list(StatedSplit._fields))
    return Splits("known", tuple(StatedSplit(*row) for row in rows.itertuples(index=False)))


def add_findings(
    results: Results, findings: Iterable[PriceFinding], partition: str | None = None
) -> None:
    """Rows of price_adjustments."""
    rows = [
        finding._asdict()
        | {
            "reason": finding.reason.value,
            "message": _WORDS[finding.reason].row.format(finding.value) + ".",
        }
        for finding in findings
    ]
    if rows:
        frame = pd.DataFrame(rows)
        frame["bar_end"] = pd.to_datetime(frame["bar_end"], utc=True)
        results.add(PRICE_ADJUSTMENTS, frame, partition)


def with_adjustment_messages(context: Context, stored: StoredResults) -> StoredResults:
    """Add a note or a warning for each reason among the stored rows of price_adjustments."""
    rows = context.read_stored(PRICE_ADJUSTMENTS, stored, ["reason", "symbol", "date"])
    notes, warnings = [], []
    for reason, days in rows.drop_duplicates().groupby("reason"):
        words = _WORDS[Reason(reason)]
        text = f"{words.summary}: {named_days(days)} (table price_adjustments)"
        if words.advice is None:
            notes.append(text)
        else:
            warnings.append(f"{text}. {words.advice}".strip())
    return stored.with_messages(notes, warnings)


def named_days(days: pd.DataFrame) -> str:
    """The first few rows by `symbol` and `date`. Each symbol has a turn before any has two."""
    days = days.sort_values(["symbol", "date"])
    days = days.iloc[days.groupby("symbol").cumcount().to_numpy().argsort(kind="stable")]
    return listed((days["symbol"] + " on " + days["date"].dt.strftime("%Y-%m-%d")).tolist())
