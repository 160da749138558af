"""What the flags that the strategies raised day by day come to."""

from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.parquet import Filters
from termvol.warehouse.tables.results import SERIES

NOTED = {
    "repaired": "a day's two-scale matrix was no covariance and was repaired",
    "regularised": "the forecast was near singular and had its diagonal raised",
    "off_target": "the target could not be met and the nearest return stood in",
}
EVERY_DAY = "mean_variance"  # a series that each strategy has on each day


def warn_of_flags(results: Results, context: Context, stored: StoredResults) -> None:
    wanted: Filters = [("name", "in", [*NOTED, "over_cap", EVERY_DAY])]
    rows = context.read_stored(SERIES, stored, ["name", "model", "date"], wanted)
    days = rows.groupby("name")["date"].nunique()
    for name in sorted(set(NOTED) & set(days.index)):
        results.note(f"on {days[name]:,} days {NOTED[name]} (series {name})")
    if "over_cap" in days:
        results.warn(
            f"On {days['over_cap']:,} days too few symbols could be bought to keep within "
            "weight_cap, and they got equal weights (series over_cap)."
        )
    repairs = rows.loc[rows["name"] == "repaired", "model"].value_counts()
    if usual := sorted(repairs.index[repairs > days.get(EVERY_DAY, 0) / 2]):
        results.warn(
            f"The matrices of {', '.join(usual)} were repaired on most days, so those results are "
            "not of the chapter's estimator. A day has too few returns for this many symbols."
        )
