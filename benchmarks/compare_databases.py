"""Shows where two published databases differ, to prove that a change left the numbers alone.

[TOLERANCE=1e-6] python -m benchmarks.compare_databases OLD.duckdb NEW.duckdb [STUDY ...]
"""

import os
import sys

import duckdb
import numpy as np
import pandas as pd

from termvol.warehouse.tables import TABLES

TOLERANCE = float(os.environ.get("TOLERANCE", 1e-9))
# What differs between any two runs.
ABOUT_THE_RUN = ("runs", "publication")
UNSTABLE_COLUMNS = ("run_id", "seconds", "issued_at", "code", "inputs")
MOST_SHOWN = 5


def read(database, table, studies):
    """The table's rows, or None if the database has no such table."""
    with duckdb.connect(database, read_only=True) as connection:
        if (table.name,) not in connection.execute("SHOW TABLES").fetchall():
            return None
        rows = connection.table(table.name).df()
    if "run_id" in table.key:  # the first run is compared with the first, and so on
        rows["run_id"] = rows["run_id"].rank(method="dense")
    rows = rows.drop(columns=[c for c in UNSTABLE_COLUMNS if c in rows and c not in table.key])
    return rows[rows["study"].isin(studies)] if studies else rows


def differences(table, old, new):
    """Pairs of what differs, and the rows in which it does."""
    key = [name for name in table.key if name in old]
    both = old.merge(new, "outer", key, suffixes=("_old", "_new"), indicator="side")
    yield "rows that are gone", both.loc[both["side"] == "left_only", key]
    yield "rows that are new", both.loc[both["side"] == "right_only", key]
    both = both[both["side"] == "both"]
    for name in old.columns.drop(key):
        before, after = both[f"{name}_old"], both[f"{name}_new"]
        if table.column(name).type == "DOUBLE":
            same = np.isclose(before, after, TOLERANCE, TOLERANCE, equal_nan=True)
        else:
            same = (before == after).fillna(False) | (before.isna() & after.isna())
        yield f"rows with another {name}", both.loc[~same, [*key, before.name, after.name]]


def main(old_database, new_database, *studies):
    found = 0
    for table in TABLES.values():
        if table.name in ABOUT_THE_RUN or (studies and "study" not in table.names):
            continue
        old, new = (read(database, table, studies) for database in (old_database, new_database))
        if old is None or new is None:
            print(f"{table.name}: not in both")
            continue
        for what, rows in differences(table, old, new):
            if len(rows):
                found += len(rows)
                with pd.option_context("display.precision", 12, "display.max_colwidth", 600):
                    print(
                        f"{table.name}: {len(rows):,} {what}\n{rows.head(MOST_SHOWN).to_string()}"
                    )
    print(f"{found:,} differences beyond {TOLERANCE:g}")
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
