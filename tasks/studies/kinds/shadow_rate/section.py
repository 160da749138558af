"""The section of a shadow_rate study."""

from collections.abc import Iterator

from termvol.tasks.report.content import Chart, Item
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import Figure, newest
from termvol.tasks.report.traces import BLUE, VERMILION, band, line

TITLE = "Shadow rate"
PLACE = 36


def standing(study: StudyResults) -> Iterator[Figure]:
    """Above the bound it is only the short rate, which is shown already."""
    figure = newest(study.rows("series", name="shadow_rate"), study, "Shadow short rate")
    if figure.value < study.rows("parameters", name="lower_bound")["value"].max():
        yield figure


def items(study: StudyResults) -> Iterator[Item]:
    rows = study.rows("series", name="shadow_rate")
    bound = study.rows("parameters", name="lower_bound")["value"].max()
    floored = rows["value"].clip(lower=bound)
    yield Chart(
        "The short rate, were there no lower bound",
        "Above the dotted bound it is the model's short rate. Below it, a deeper rate means that "
        "markets expect to stay longer at the bound (Wu and Xia 2016). The depth depends on the "
        "model and on the bound by far more than the band shows.",
        "Date",
        "Percent a year",
        [
            band(rows["date"], rows["lower"], rows["upper"], "95% band"),
            line(rows["date"], floored, "Short rate", VERMILION, dash="dash"),
            line(rows["date"], rows["value"], "Shadow rate", BLUE),
        ],
        reference=float(bound),
        wide=True,
    )
