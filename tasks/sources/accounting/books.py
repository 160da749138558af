"""Counts what an update did to books of holdings, and holds it to the rule that replaces them."""

from collections.abc import Sequence

import pyarrow.compute as pc

from termvol.tasks.sources.accounting.audit import Account, RowCounts
from termvol.tasks.sources.accounting.differences import Comparer
from termvol.tasks.sources.settings import Dataset
from termvol.warehouse.home import Home
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import read_arrow
from termvol.warehouse.tables.holdings import HOLDINGS


def audit_books(
    home: Home,
    dataset: Dataset,
    before: Sequence[Part],
    after: Sequence[Part],
    source: Sequence[Part],
) -> Account:
    """Each of the source's books must be stored as it is, and no date that is to be kept may go."""
    files = Comparer(home, HOLDINGS)
    stored = after if damaged_parts(home, before) else before
    old, new, given = (
        read_arrow(home, HOLDINGS, parts, HOLDINGS.names[1:]) for parts in (stored, after, source)
    )
    change = files.difference(old, new)
    counts = RowCounts(len(old), len(new), len(change.added), change.revised, len(change.gone))
    # A book with no dates has no past to keep or to revise.
    is_history = not (old["date"].null_count or given["date"].null_count)
    is_kept = is_history and dataset.history == "keep"
    replaced = new.filter(pc.is_in(new["date"], given["date"].unique())) if is_kept else new
    lost = set(old["date"].unique().to_pylist()) - set(new["date"].unique().to_pylist())
    unaccounted = None
    if len(replaced) != len(given) or len(files.lacking(given, replaced)):
        unaccounted = "a book is not stored as the source has it"
    elif is_kept and lost:
        unaccounted = f"the book of {min(lost)} is gone"
    elif not counts.adds_up:
        unaccounted = f"the counts do not add up: {counts}"
    return Account(counts, unaccounted, list(stored) if is_history and stored is before else [])
