"""The top of the report: the answers that a reader came for."""

from collections.abc import Sequence
from dataclasses import dataclass

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, Item
from termvol.tasks.report.forecasts import Contenders
from termvol.tasks.report.published import Published
from termvol.tasks.report.standing import studied_curves
from termvol.tasks.report.traces import line

STYLES = {"ok": "good", "warning": "warning", "blocked": "bad", "stale": "bad"}
LONGEST_MESSAGE = 400
DAYS_OF_OLD_DATA = 366


@dataclass(frozen=True)
class Answer:
    question: str
    text: str
    style: str = ""


def health_answer(published: Published) -> Answer:
    health = published.frame("SELECT * FROM data_health")
    behind = published.frame("SELECT study FROM studies WHERE status <> 'current'")["study"]
    blocked, stale, wary = (
        health.loc[health["status"] == status, "dataset"].tolist()
        for status in ("blocked", "stale", "warning")
    )
    problems = [
        f"{label}: {wording.listed(names)}."
        for label, names in (
            ("Not updated", [*blocked, *behind]),
            ("Stale", stale),
            ("Loaded with warnings, listed under Data health", wary),
        )
        if names
    ]
    text = " ".join(problems) or "Every check passed."
    dated = health[health["kind"] != "events"].dropna(subset="age_days")
    if len(dated):
        oldest = dated.loc[dated["age_days"].idxmax()]
        subject = f"The oldest dataset, {oldest['dataset']}," if len(dated) > 1 else "The data"
        text += f" {subject} ends on {oldest['last_date']:%Y-%m-%d}, {_ago(oldest['age_days'])}."
    is_old = (dated["age_days"] > DAYS_OF_OLD_DATA).any()
    style = "bad" if blocked or stale or len(behind) else "warning" if wary or is_old else "good"
    return Answer("Is the data sound?", text, style)


def _ago(days: int) -> str:
    if days > 2 * 365:
        return f"{days / 365.25:.0f} years before this report"
    return f"{days:,.0f} {'day' if days == 1 else 'days'} before this report"


def skill_answer(models: Contenders) -> Answer:
    what = "yields" if models.is_of_yields else f"the volatility of {models.variable}"
    question = f"Does any model really beat {models.to_beat} for {what} ({models.study.name})?"
    return Answer(question, models.verdict())


def latest_curve(published: Published) -> Chart:
    rows = published.frame(
        """
        WITH days AS (
            SELECT dataset, max(date) AS date, 0 AS age FROM yields GROUP BY dataset
            UNION ALL
            SELECT dataset, max(yields.date), 1 FROM yields JOIN latest_curve USING (dataset)
            WHERE yields.date <= latest_curve.date - INTERVAL 1 YEAR GROUP BY dataset
        )
        SELECT * FROM yields JOIN days USING (dataset, date) ORDER BY maturity_months
        """
    )
    views = {
        dataset: [
            line(q["maturity_months"] / 12, q["yield_pct"], f"{day:%Y-%m-%d}", dash=dash)
            for (age, day), q in of_dataset.groupby(["age", "date"])
            for dash in ["dash" if age else "solid"]
        ]
        for dataset, of_dataset in rows.groupby("dataset")
    }
    newest_first = rows.groupby("dataset")["date"].max().sort_values(ascending=False).index
    studied = studied_curves(published)
    studied_first = sorted(newest_first, key=lambda dataset: dataset not in studied)
    return Chart(
        "The latest curve",
        "The newest quotes, and those of a year before.",
        "Maturity (years)",
        "Yield (%)",
        {dataset: views[dataset] for dataset in studied_first},
    )


def health_items(published: Published) -> Sequence[Item]:
    health = published.frame(
        f"""
        SELECT dataset AS "Dataset", kind AS "Kind", status AS "Status", n_rows AS "Rows",
            first_date AS "First", last_date AS "Last", age_days AS "Age (days)",
            quarantined AS "Set aside",
            CASE WHEN length(message) > {LONGEST_MESSAGE} THEN message[:{LONGEST_MESSAGE}] || '…'
                ELSE message END AS "Findings"
        FROM data_health
        """
    )
    health["Status"] = [Cell(status, f"strong {STYLES[status]}") for status in health["Status"]]
    health["Findings"] = [Cell(text, "prose") for text in health["Findings"].fillna("")]
    caption = (
        "A warning drops no row. Rows set aside are in the table quarantine. A blocked dataset "
        "shows its last good version."
    )
    return [CellTable("Datasets", caption, health)]
