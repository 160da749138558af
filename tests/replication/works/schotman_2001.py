"""Schotman (2001): excess volatility and excess smoothness of the 10-year rate.

Month-end 3-month bill rates as quoted and 10-year yields from FRED, 1962-01 to 1990-06, with
FRED-MD's industrial production, CPI and M1. The macro series have been revised since the paper, so
models b, d and e have no reference and are held to the paper itself. The paper takes the long
rate's unconditional variance about the mean of the whole sample; termvol takes it about the mean of
the months that have a rational rate. At 120 months the paper seems to sum 39 of the 40 terms of its
equation 3, which gives 0.514, 0.253 and 0.742 for c, d and e. termvol follows the equation.
"""

from tests.replication.figure import Figure

# The paper's figure, and the reference
PHILLIPS_PERRON = {
    "short_rate": (-2.28, -2.28),
    "long_rate": (-1.71, -1.72),
    "spread": (-3.59, -3.58),
}
TABLE_2 = {
    "unconditional_variance[actual]": (5.36, 3.59),
    "conditional_variance[actual]": (0.096, 0.094),
    "conditional_variance[rational]": (0.604, 0.590),
}
ONE_STEP = {
    ("a", "actual"): (0.345, 0.345),
    ("a", "implied"): (0.213, 0.216),
    ("c", "actual"): (0.345, 0.345),
    ("c", "implied"): (0.473, 0.471),
}
PROBABILITIES = {
    ("a", "total"): (0.939, 0.93),
    ("b", "total"): (0.988, None),
    ("c", "total"): (0.155, 0.14),
    ("d", "total"): (0.042, None),
    ("e", "total"): (0.500, None),
    ("c", "transitory"): (0.991, None),
    ("d", "transitory"): (0.994, None),
    ("e", "transitory"): (0.973, None),
    ("c", "permanent"): (0.051, None),
    ("d", "permanent"): (0.002, None),
    ("e", "permanent"): (0.083, None),
}
AT_TEN_YEARS = {"a": 1.000, "b": 0.997, "c": 0.544, "d": 0.264, "e": 0.773}
KNOWN_MISSES = {
    "`c`: the same at 120 months, total": 0.396,
    "`d`: the same at 120 months, total": 0.188,
    "`e`: the same at 120 months, total": 0.715,
}
PARAMETERS = {
    ("a", "root[1]"): 0.982,
    ("a", "root[2]"): 0.955,
    ("c", "root[2]"): 0.957,
    ("e", "root[4]"): 0.982,
    ("e", "velocity[short_rate]"): 0.066,
}


def figures(shared, project):
    project.configure(f"""
        [datasets.rates]
        kind = "yields"
        path = ['{shared}/data/yields/fred/DTB3.csv', '{shared}/data/yields/fred/DGS10.csv']

        [datasets.fred_md]
        kind = "macro"
        path = '{shared}/data/macro/2025-12.csv'

        [studies.schotman]
        kind = "excess_volatility"
        yields = "rates"
        macro = "fred_md"
        start = "1962-01"
        end = "1990-06"
    """)
    assert project.refresh().failures == []

    for name, (paper, reference) in PHILLIPS_PERRON.items():
        ours = project.value(
            "SELECT statistic FROM tests WHERE (test, variable) = ('phillips_perron', ?)", [name]
        )
        yield Figure(f"Phillips-Perron, {name}", ours, paper, reference, within=0.02)
    parameter = "SELECT value FROM parameters WHERE (model, name) = (?, ?)"
    for name, (paper, reference) in TABLE_2.items():
        ours = project.value(parameter, ["ex-post", name])
        yield Figure(name, ours, paper, reference, within=round(0.01 * reference, 4), digits=3)
    for (model, name), paper in PARAMETERS.items():
        ours = project.value(parameter, [model, name])
        yield Figure(f"`{model}`: {name}", ours, paper, within=0.005, digits=3)
    volatility = (
        "SELECT value FROM series WHERE (model, name, variable, horizon) = (?, ?, 'total', 1)"
    )
    for (model, name), (paper, reference) in ONE_STEP.items():
        ours = project.value(volatility, [model, f"{name}_volatility"])
        yield Figure(
            f"`{model}`: {name} volatility", ours, paper, reference, within=0.015, digits=3
        )
    probability = """
        SELECT statistic FROM tests
        WHERE test = 'excess_volatility' AND (model, variable, horizon) = (?, ?, ?)
    """
    for (model, shocks), (paper, reference) in PROBABILITIES.items():
        ours = project.value(probability, [model, shocks, 1])
        label = f"`{model}`: probability of excess volatility, {shocks}"
        yield Figure(label, ours, paper, reference, within=0.05, digits=3)
    for model, paper in AT_TEN_YEARS.items():
        ours = project.value(probability, [model, "total", 120])
        yield Figure(
            f"`{model}`: the same at 120 months, total", ours, paper, within=0.05, digits=3
        )
