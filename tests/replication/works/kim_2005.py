"""Kim (2005): yields as a nonlinear function of the short rate and its variance.

The paper's CRSP yields, which run to 1999, are not public. These are the bundled McCulloch-Kwon
yields from 1959-02 to 1991-02, with the 1-month yield as the short rate. The target is the
reference where there is one; the paper's column otherwise shows the pattern. Liu and Wu's yields to
1999 are closer to the paper's sample. On neither does `e` remove the nonlinearity as it does there.
"""

from tests.pipeline import ROOT
from tests.replication.figure import Figure

SLOW = True
SAMPLE = ROOT / "flows/cli/sample/yields.csv"
# The paper's figure, and the reference
SHORT_RATE = {
    "c": (0.141, 0.147),
    "phi": (0.974, 0.974),
    "omega[0]": (-0.022, -0.017),
    "omega[1]": (0.314, 0.215),
    "omega[2]": (0.644, 0.696),
    "omega[3]": (0.009, 0.009),
}
LINEARITY = {3: (17.9, 28), 6: (33.9, 44), 12: (72.7, 97), 60: (53.4, 209), 120: (26.9, 306)}
REMAINING_IN_E = {3: 3.5, 6: 3.2, 12: 3.9, 60: 0.0, 120: 0.1}
# The reference on Liu and Wu's yields: of the linear model, and left by e
TO_1999 = {3: (24, 6.6), 6: (46, 9.2), 12: (97, 11.3), 60: (56, 1.7)}
TABLE_2 = {"alpha[const]": 4.674, "alpha[r]": 0.585, "sigma": 0.869, "g[r]": 0.183, "zeta": 2.274}
TABLE_5 = {"linear": 0.7167, "d": 0.6776, "e": 0.6781}


def figures(shared, project):
    project.configure(f"""
        datasets.zeros = {{ kind = "yields", path = '{SAMPLE}', quote = "zero" }}
        studies.kim = {{ kind = "nonlinear_yields", yields = "zeros", start = "1959-02" }}
        [studies.held_out]
        kind = "nonlinear_yields"
        yields = "zeros"
        maturities = [1, 60]
        start = "1959-02"
        first_origin = "1987-02"
        draws = 100
        [datasets.liu_wu]
        kind = "yields"
        path = '{shared}/data/yields/LW_monthly.xlsx'
        quote = "zero"
        [studies.longer]
        kind = "nonlinear_yields"
        yields = "liu_wu"
        maturities = [1, 3, 6, 12, 60]
        end = "1999-12"
        draws = 100
    """)
    assert project.refresh().failures == []
    not_ok = project.value("SELECT count(*) FROM fits WHERE study = 'kim' AND status <> 'ok'")
    yield Figure("Fits that failed or did not converge", not_ok, at_most=0, digits=0)

    parameter = """
        SELECT value FROM parameters WHERE (study, model, variable, name) = ('kim', ?, ?, ?)
    """
    for name, (paper, reference) in SHORT_RATE.items():
        ours = project.value(parameter, ["level-garch", "short_rate", name])
        yield Figure(f"Short rate: {name}", ours, paper, reference, within=0.001, digits=3)
    test = """
        SELECT statistic FROM tests WHERE test LIKE 'hamilton%'
        AND study = ? AND model = ? AND maturity_months = ?
    """
    for months, (paper, reference) in LINEARITY.items():
        ours = project.value(test, ["kim", "linear", months])
        yield Figure(f"ν², {months} months", ours, paper, reference, within=0.5, digits=1)
    for months, paper in REMAINING_IN_E.items():
        ours = project.value(test, ["kim", "e", months])
        yield Figure(f"ν² left by `e`, {months} months", ours, paper, digits=1)
    for months, (linear, left) in TO_1999.items():
        ours, paper = project.value(test, ["longer", "linear", months]), LINEARITY[months][0]
        yield Figure(f"To 1999: ν², {months} months", ours, paper, linear, within=0.5, digits=1)
        ours, paper = project.value(test, ["longer", "e", months]), REMAINING_IN_E[months]
        label = f"To 1999: ν² left by `e`, {months} months"
        yield Figure(label, ours, paper, left, within=0.1, digits=1)
    for name, paper in TABLE_2.items():
        ours = project.value(parameter, ["random-field-bayes", "yield_60m", name])
        yield Figure(f"Posterior mean, 5 years: {name}", ours, paper, digits=3)
    for model, paper in TABLE_5.items():
        ours = project.value(
            "SELECT value FROM scores WHERE (study, model, maturity_months) = ('held_out', ?, 60)",
            [model],
        )
        yield Figure(f"`{model}`: RMSE of the last 48 months, 5 years", ours, paper, digits=3)
