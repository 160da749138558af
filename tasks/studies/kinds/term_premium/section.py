"""The section of a term_premium study."""

from collections.abc import Iterator

from termvol.tasks.report import wording
from termvol.tasks.report.content import Chart, Item
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import TEN_YEARS, Figure, nearest, newest
from termvol.tasks.report.traces import lines

TITLE = "Term premium"
PLACE = 30
PARTS = {
    "fitted_yield": "Yield",
    "risk_neutral_yield": "Expected short rates",
    "term_premium": "Term premium",
}
FAMILIES = {"acm": "", "survey": ", by the surveys"}
ESTIMATES = {
    "acm": "Whole sample",
    "acm-realtime": "As known then",
    "survey": "With surveys, whole sample",
    "survey-realtime": "With surveys, as known then",
}


def standing(study: StudyResults) -> Iterator[Figure]:
    rows = study.rows("series", name="term_premium")
    for family, suffix in FAMILIES.items():
        # At the newest date the two estimates have the same data, so either will do.
        for model in (family, f"{family}-realtime"):
            of_model = rows[rows["model"] == model]
            # Where the newest fit has failed, an older premium is not where things stand.
            if len(of_model) and study.rows("fits", model=model)["status"].iloc[-1] != "failed":
                [months] = nearest(of_model["maturity_months"].unique().tolist(), [TEN_YEARS])
                label = f"{wording.maturity(months)} term premium{suffix}"
                yield newest(
                    of_model[of_model["maturity_months"] == months], study, label, f"model {model}"
                )
                break


def items(study: StudyResults) -> Iterator[Item]:
    rows = study.rows("series", name=list(PARTS))
    longest_first = list(rows.groupby("maturity_months"))[::-1]
    # Every third is enough to see how the premium grows with maturity.
    shown = {
        wording.maturity(months): group
        for months, group in longest_first[:: 1 + len(longest_first) // 4]
    }
    rest = " The table series has the other maturities." * (len(shown) < len(longest_first))
    yield Chart(
        "What a yield is made of",
        "A yield is the short rate expected over its life plus a premium for bearing rate risk "
        f"(Adrian, Crump and Moench 2013). Estimated on the whole sample, so with hindsight.{rest}",
        "Date",
        "Percent a year",
        {
            label: lines(group[group["model"] == "acm"], "name", name=PARTS.__getitem__)
            for label, group in shown.items()
        },
    )
    yield Chart(
        "What a yield is made of, by the surveys",
        "Here the expected short rates are anchored to professional forecasters' answers, and not "
        "to the sample's mean. Estimated on the whole sample, so with hindsight.",
        "Date",
        "Percent a year",
        {
            label: lines(group[group["model"] == "survey"], "name", name=PARTS.__getitem__)
            for label, group in shown.items()
        },
    )
    if rows["model"].nunique() == 1 and not rows["model"].iloc[0].endswith("-realtime"):
        return  # the chart above has its one line
    yield Chart(
        "The premium, with and without hindsight",
        "The gap between a model's two lines is how much later data changed the estimate.",
        "Date",
        "Term premium (%)",
        {
            label: lines(
                group[group["name"] == "term_premium"], "model", name=ESTIMATES.__getitem__
            )
            for label, group in shown.items()
        },
    )
