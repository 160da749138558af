"""Whether the data is sound today, and the list of what its checks found."""

from collections.abc import Collection, Mapping

import pandas as pd
from markupsafe import Markup

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable
from termvol.tasks.report.data_docs import link_to
from termvol.tasks.report.opening import Answer, some
from termvol.tasks.report.published import Published
from termvol.warehouse.views import TODAY

RECENT_DAYS = 92  # before a dataset's newest day
DAYS_OF_OLD_DATA = 366
STYLES = {"ok": "good", "history": "good", "warning": "warning", "blocked": "bad", "stale": "bad"}
# These are dated when the trouble began, or by the rows that the last update changed.
_OF_THE_PRESENT = ("series_go_on", "source_updates", "not_yet_paid", "history_unrevised")
_TODAY = f"SELECT coalesce(as_of, {TODAY}) AS today FROM publication"
_WARNINGS = f"""
    SELECT subject, validations.run_id, expectation, date, size, unit, validations.message,
        results IS NOT NULL AS has_page,
        coalesce(least(newest_date, ({_TODAY})) - date <= {RECENT_DAYS}, true) AS is_recent
    FROM validations JOIN datasets ON subject = dataset AND validations.run_id = datasets.run_id
    WHERE NOT success
"""


def dataset_warnings(published: Published, new: Collection[tuple[str, str]]) -> pd.DataFrame:
    """List the datasets' failed checks, those that still count first.

    `new` has the dataset and the name of each check that has found more since the last publication.
    """
    rows = published.frame(_WARNINGS)
    is_new = [key in new for key in zip(rows["subject"], rows["expectation"], strict=True)]
    rows["when"] = "history"
    rows.loc[rows["is_recent"], "when"] = "recent"
    rows.loc[rows["date"].isna(), "when"] = "undated"
    rows.loc[rows["expectation"].isin(_OF_THE_PRESENT), "when"] = "current"
    rows.loc[pd.Series(is_new, rows.index, bool), "when"] = "new"
    rows["counts"] = rows["when"] != "history"
    order = ["counts", "date", "subject", "expectation"]
    return rows.sort_values(order, ascending=[False, False, True, True], na_position="first")


def health_answer(
    published: Published, warnings: pd.DataFrame, dates: Collection[tuple[str, pd.Timestamp]]
) -> Answer:
    """`dates` has the source of each headline figure, and the newest day of the data behind it."""
    health = published.frame("SELECT * FROM data_health")
    behind = published.frame("SELECT study FROM studies WHERE status <> 'current'")["study"]
    blocked, stale = (
        health.loc[health["status"] == status, "dataset"].tolist()
        for status in ("blocked", "stale")
    )
    sentences = [
        f"{label}: {some(names)}."
        for label, names in (("Not updated", [*blocked, *behind]), ("Stale", stale))
        if names
    ]
    style = "bad" if sentences else "good"
    if len(current := warnings[warnings["counts"]]):
        subjects = some(current["subject"].unique().tolist())
        sentences.append(f"{wording.counted(len(current), 'current warning')}, about {subjects}.")
    if not sentences:
        sentences.append("No warning is current." if len(warnings) else "Every check passed.")
    if old := len(warnings) - len(current):
        verb = "is" if old == 1 else "are"
        sentences.append(f"{wording.counted(old, 'old warning')} {verb} history.")

    age, is_old = _age(published, dates or _newest_dataset(health))
    if style == "good" and (len(current) or is_old):
        style = "warning"
    return Answer("Is the data sound?", " ".join([*sentences, *age]), style)


def _newest_dataset(health: pd.DataFrame) -> list[tuple[str, pd.Timestamp]]:
    dated = health[health["kind"] != "events"].dropna(subset="age_days")
    newest = dated.sort_values("age_days", kind="stable").head(1)
    return list(zip(newest["dataset"], newest["last_date"], strict=True))


def _age(
    published: Published, dates: Collection[tuple[str, pd.Timestamp]]
) -> tuple[list[str], bool]:
    """Say how old the headline figures are, and whether any is too old to be of today."""
    if not dates:
        return [], False
    today = published.frame(_TODAY).at[0, "today"]
    (source, oldest), *_ = in_order = sorted(dates, key=lambda pair: pair[1])
    newest = in_order[-1][1]
    text = f"The figures are of {newest:%Y-%m-%d}, {_ago((today - newest).days)}"
    if oldest < newest:
        text += f"; the oldest, from {source}, is of {oldest:%Y-%m-%d}"
    return [f"{text}."], (today - oldest).days > DAYS_OF_OLD_DATA


def _ago(days: int) -> str:
    if days > 2 * 365:
        return f"{days / 365.25:.0f} years before this report"
    return f"{wording.counted(max(days, 0), 'day')} before this report"


def with_link(text: str, check: Mapping[str, str] | None) -> Cell:
    """Follow a finding with a link to its check, which is a row of `validations`."""
    if check is None:
        return Cell(text, "prose")
    name = check["expectation"]
    address = link_to(check["subject"], check["run_id"], name)
    return Cell(Markup('{} <a href="{}">{}</a>').format(text, address, name), "prose")


def warnings_table(warnings: pd.DataFrame, has_data_docs: bool) -> CellTable:
    rows = warnings.to_dict("records")
    cells = {
        "Dataset": [Cell(row["subject"], "name") for row in rows],
        "When": [Cell(row["when"], "warning" if row["counts"] else "faint") for row in rows],
        "Finding": [
            with_link(row["message"], row if has_data_docs and row["has_page"] else None)
            for row in rows
        ],
        "Date": [row["date"] for row in rows],
        "Size": [_size(row["size"]) for row in rows],
        "Unit": [Cell(unit, "name") for unit in warnings["unit"].fillna("")],
    }
    caption = (
        "Each has the newest day on which its check failed. It is history if that is over "
        f"{RECENT_DAYS} days before the dataset's newest, unless it is new or still goes on."
    )
    return CellTable("Warnings about the data", caption, pd.DataFrame(cells))


def _size(size: float) -> Cell:
    return Cell("", "number") if pd.isna(size) else Cell(f"{size:z,.6g}", "number", value=size)


def datasets_table(published: Published, warnings: pd.DataFrame) -> CellTable:
    health = published.frame(
        """
        SELECT dataset AS "Dataset", data_health.status AS "Status", last_date AS "Last",
            age_days AS "Age (days)", data_health.kind AS "Kind", first_date AS "First",
            n_rows AS "Rows", quarantined AS "Set aside",
            coalesce(datasets.message, CASE WHEN age_days > max_age_days THEN
                format('It is {:,} days old, and max_age_days is {:,}.', age_days, max_age_days)
            END) AS "Why it is not up to date"
        FROM data_health JOIN datasets USING (dataset) ORDER BY dataset
        """
    )
    is_past = ~health["Dataset"].isin(warnings.loc[warnings["counts"], "subject"])
    statuses = health["Status"].mask((health["Status"] == "warning") & is_past, "history")
    health["Status"] = [
        Cell("ok today" if status == "history" else status, f"strong {STYLES[status]}")
        for status in statuses
    ]
    if (reasons := health.pop("Why it is not up to date")).notna().any():
        health[reasons.name] = [Cell(text, "prose") for text in reasons.fillna("")]
    caption = (
        "Rows set aside are in the table quarantine. A blocked dataset shows its last good version."
    )
    return CellTable("Datasets", caption, health)
