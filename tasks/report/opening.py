"""The top of the report: the answers that a reader came for."""

from collections.abc import Sequence
from dataclasses import dataclass

from termvol.tasks.report import wording
from termvol.tasks.report.content import Chart
from termvol.tasks.report.forecasts import Contenders
from termvol.tasks.report.published import Published
from termvol.tasks.report.standing import studied_curves, yield_name
from termvol.tasks.report.traces import line

MOST_NAMED = 4
MOST_ANSWERS, MOST_SENTENCES = 2, 3  # of one part, before the rest is a click away
_URGENCY = {"bad": 0, "warning": 1}


@dataclass(frozen=True)
class Answer:
    question: str
    text: str
    style: str = ""


def urgent_first(answers: Sequence[Answer]) -> list[Answer]:
    return sorted(answers, key=lambda answer: _URGENCY.get(answer.style, len(_URGENCY)))


def some(items: Sequence[str]) -> str:
    """List the first few, and count the rest."""
    more = [f"{len(items) - MOST_NAMED:,} more"] if len(items) > MOST_NAMED else []
    return wording.listed([*items[:MOST_NAMED], *more])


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
    is_real = {name: yield_name(published, name) == "real yield" for name in views}
    in_order = sorted(newest_first, key=lambda name: (is_real[name], name not in studied))
    return Chart(
        "The latest curve",
        "The newest quotes, and those of a year before.",
        "Maturity (years)",
        "Real yield (%)" if all(is_real.values()) else "Yield (%)",
        {name + " (real yields)" * is_real[name]: views[name] for name in in_order},
    )
