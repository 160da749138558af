"""The section of a book."""

from collections.abc import Iterator

from termvol.tasks.report.content import CellTable, Item
from termvol.tasks.report.published import StudyResults

TITLE = "The book"
PLACE = 5


def items(study: StudyResults) -> Iterator[Item]:
    yield CellTable("What is held", "", study.rows("positions"))
