"""Breaches of the default 99% value at risk, by filtered historical simulation on `blend`.

The S&P 500 has the Oxford-Man Institute's five-minute realized variance, with origins from 2004.
The other three indices have Yahoo Finance's daily closes alone, to 2018, from the default first
origin. The reference takes the interpolated percentile of 500 days, which is breached a little more
often than the rank that termvol takes. With normal quantiles, the reference is 1.94%.
"""

from tests.replication.figure import Figure

SLOW = True
INDICES = ("BVSP", "MXX", "BSESN")
RATE = """
    SELECT value FROM scores
    WHERE study = ? AND model = 'blend' AND metric = 'var_breach_rate' AND period = 'all'
"""


def figures(shared, project):
    folder = shared / "data/daily"
    study = 'kind = "volatility_forecast"\nmodels = ["blend"]\nhorizons = [1]\n'
    settings = f"""
        [datasets.oxford]
        kind = "daily"
        path = '{folder}/oxford_man_spx_2000_2019.csv'
        columns = {{ close = "close_price", rv = "rv5" }}
        units = "decimal"

        [studies.of_oxford]
        {study}
        realized = "oxford"
        first_origin = "2004-01"
    """
    for index in INDICES:
        settings += f"""
            [datasets.{index}]
            kind = "daily"
            path = '{folder}/{index}.csv'
            columns = {{ close = "Close" }}

            [studies.of_{index}]
            {study}
            realized = "{index}"
        """
    assert project.configure(settings).refresh().failures == []

    ours = 100 * project.value(RATE, ["of_oxford"])
    yield Figure("S&P 500: breaches, % of days", ours, None, 1.19, at_least=0.65, at_most=1.35)
    for index in INDICES:
        ours = 100 * project.value(RATE, [f"of_{index}"])
        yield Figure(f"{index}: breaches, % of days", ours, at_least=0.5, at_most=1.5)
    changed = project.value("SELECT count(*) FROM price_adjustments")
    yield Figure("Prices that are changed or left out", changed, at_most=0, digits=0)
