"""Each figure is called what it is."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from termvol.tasks.report.content import PageSection, number
from termvol.tasks.report.published import Published
from termvol.tasks.studies.kinds.breakeven import section as breakeven
from termvol.tasks.studies.kinds.curve_fit import section as curve_fit
from tests.pipeline import Project

DAYS = pd.bdate_range("2022-11-01", "2023-11-30")
MATURITIES = ["1Y", "2Y", "5Y", "7Y", "10Y"]


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """The breakeven rises by a basis point on each working day."""
    project = Project(tmp_path_factory.mktemp("labels")).configure("""
        [datasets]
        nominal = { kind = "yields", path = "nominal.csv", quote = "zero" }
        real = { kind = "yields", path = "indexed.csv", quote = "zero" }
        par = { kind = "yields", path = "indexed.csv", quote = "par" }
        [studies]
        inflation = { kind = "breakeven", yields = "nominal", real = "real" }
        quotes = { kind = "curve_fit", yields = "par", models = "bootstrap" }
        zeros = { kind = "curve_fit", yields = "par", models = "bootstrap", basis = "zero" }
    """)
    real = pd.DataFrame([np.linspace(1, 2, 5)] * len(DAYS), DAYS.rename("date"), MATURITIES)
    real.to_csv(project.folder / "indexed.csv")
    real.add(1 + np.arange(len(DAYS)) / 100, axis=0).to_csv(project.folder / "nominal.csv")
    assert not project.refresh().failures
    with duckdb.connect(project.home.database(None), read_only=True) as connection:
        yield {study.name: study for study in Published(connection).studies()}


def test_a_breakevens_change_is_from_month_end_to_month_end_and_says_so(studies):
    *_, table = breakeven.items(studies["inflation"])
    assert breakeven.FORWARD in table.cells["Rate"].tolist()
    assert set(table.cells["The month from"]) == {pd.Timestamp("2023-10-31")}
    assert set(table.cells["Date"]) == {pd.Timestamp("2023-11-30")}
    assert {cell.text for cell in table.cells["Change in a month"]} == {"+22"}


@pytest.mark.parametrize(
    ("study", "label"), [("quotes", "Quoted yields"), ("zeros", "Zero yields from the quotes")]
)
def test_only_quotes_are_called_quoted(studies, study, label):
    _, newest, *_ = curve_fit.items(studies[study])
    assert [traces[0]["name"] for traces in newest.drawn.values()] == [label]


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [(-0.004, ".2f", "0.00"), (-0.3, "+.0f", "0"), (-1e-5, ".1%", "0.0%"), (-0.01, ".2f", "-0.01")],
)
def test_what_rounds_to_zero_has_no_sign(value, form, text):
    assert number(value, form).text == text


def test_studies_whose_names_are_nearly_alike_have_their_own_sections():
    assert len({PageSection("Title", name, []).id for name in ("a b", "a-b", "a.b", "A-b")}) == 4
