"""Above the bound, the shadow rate is near the short rate, or there is none."""

import pandas as pd

from tests.models.yields.simulated import dns_yields, write_yields


def test_a_month_with_a_kinked_short_end_has_no_rate_and_is_named(project):
    yields = dns_yields(72)
    yields.loc["1993-06-30", 3] += 6
    write_yields(project.folder / "y.csv", yields)
    project.configure("""
        datasets.y = { kind = "yields", path = "y.csv", quote = "zero" }
        studies.shadow = { kind = "shadow_rate", yields = "y" }
    """).refresh()
    rates = project.query("SELECT date, value FROM series").set_index("date")["value"]
    assert yields.index.difference(rates.index).tolist() == [pd.Timestamp("1993-06-30")]
    assert (rates - yields[3]).abs().max() < 1
    assert "no shadow rate in 1993-06:" in project.value("SELECT warnings FROM studies")
    assert project.value("SELECT success FROM validations WHERE expectation = 'limit.shadow'")
