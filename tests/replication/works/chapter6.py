"""De Pooter (2007), chapter 6: macro factors, affine and Bayesian models, and combinations.

One refresh with a frequentist and a Bayesian study: unsmoothed Fama-Bliss yields from 1970-01,
FRED-MD's 2005-01 vintage, every model refitted at every origin from 1988-12, and targets from
1994-01 to 2003-12. The figures are trace RMSE over the random walk's (Tables 6.3 to 6.6). The
public yields differ from the paper's by up to 145 bp in the 1970s and lack the 1-month maturity,
and the macro panel and the priors are not the paper's. So each figure is held only to 0.1, and most
say nothing that a ratio of 1 would not. The regression models and combinations are held tightly
[to a plain implementation](chapters5_6_plain.md). The misses:

- `bayes-ar` at 12 months. Its tight prior is centred on the years to 1988, when yields were higher.
  Centred on the years to 1993, as in the paper, it gives 1.08.
- `var`, `bayes-var` and `bayes-var-x` at long horizons are far better than the paper's. Three
  components span nearly the same curves as three Nelson-Siegel or affine factors, and here the
  three VARs agree. In the paper only this one is much worse; standardising the yields again
  after each step of its forecast comes close to its figures.
- The two-step models with macro factors, a combination that includes them, and `bayes-ns1-x` at one
  month are better than the paper's. Macro factors help every model a little more here. These rows
  are fragile: dropping ten macro series at random moves `ar-x` at twelve months by 0.05.
"""

from tests.replication.figure import Figure

SLOW = True

HORIZONS = (1, 3, 6, 12)
# The paper's ratios at each horizon; None where they are illegible or not transcribed.
FREQUENTIST = {
    "ar": (1.02, 1.05, 1.07, 1.10),
    "var": (1.06, 1.10, 1.20, 1.43),
    "ns2-3-ar": (1.10, 1.13, 1.12, 1.10),
    "ns2-3-var": (1.04, 1.05, 1.05, 1.08),
    "ns1-3-var": (1.06, 1.06, 1.06, 1.09),
    "atsm": (1.07, None, 1.06, 1.10),
    "ar-x": (0.99, 0.98, 1.00, 1.02),
    "var-x": (1.02, None, 0.98, 0.98),
    "ns2-3-ar-x": (1.09, 1.13, 1.13, 1.14),
    "ns2-3-var-x": (1.05, 1.07, 1.07, 1.11),
    "ns1-3-var-x": (1.05, 1.03, 1.02, 1.01),
    "atsm-x": (1.13, 1.04, 1.02, 1.02),
    "fc-ew": (1.02, 1.04, 1.05, 1.08),
    "fc-mspe-exp": (1.02, None, None, 1.09),
    "fc-mspe-60": (1.02, None, None, 1.09),
    "fc-mspe-24": (1.02, None, None, 1.09),
    "fc-mspe-12": (1.01, None, None, 1.11),
    "fc-ew-x": (1.01, None, None, 1.00),
    "fc-mspe-exp-x": (1.00, None, None, 0.95),
    "fc-mspe-60-x": (1.00, None, None, 0.96),
    "fc-mspe-24-x": (1.00, None, None, 1.01),
    "fc-mspe-12-x": (1.00, None, None, 1.03),
    "fc-ew-all": (1.00, None, None, 0.99),
    "fc-mspe-exp-all": (None, None, None, None),
    "fc-mspe-60-all": (1.00, None, None, None),
    "fc-mspe-24-all": (1.00, None, None, None),
    "fc-mspe-12-all": (1.00, None, None, 1.11),
}
BAYESIAN = {
    "bayes-ar": (1.02, 1.04, 1.06, 1.07),
    "bayes-var": (1.04, 1.10, 1.24, 1.64),
    "bayes-ns1": (1.08, 1.01, 1.00, 0.99),
    "bayes-atsm": (1.08, 1.06, 1.07, 1.10),
    "bayes-ar-x": (0.99, 0.98, 0.98, 1.01),
    "bayes-var-x": (1.02, 1.02, 1.03, 1.14),
    "bayes-ns1-x": (1.28, 1.02, 0.97, 0.96),
    "bayes-atsm-x": (1.12, 1.04, 1.02, 1.02),
    "fc-ew": (1.01, 1.02, 1.04, 1.08),
    "fc-mspe-exp": (1.01, None, None, 1.05),
    "fc-mspe-60": (1.01, None, None, 1.04),
    "fc-mspe-24": (1.01, None, None, 1.06),
    "fc-mspe-12": (1.01, None, None, 1.04),
    "bma": (1.02, None, None, 1.02),
    "fc-ew-x": (1.00, None, None, 0.96),
    "fc-mspe-exp-x": (0.99, None, None, 0.94),
    "fc-mspe-60-x": (0.99, None, None, 0.94),
    "fc-mspe-24-x": (0.99, None, None, 1.00),
    "fc-mspe-12-x": (0.99, None, None, 1.02),
    "bma-x": (0.99, None, None, 0.98),
    "fc-ew-all": (0.98, None, None, 1.00),
    "fc-mspe-exp-all": (0.99, None, None, 0.98),
    "fc-mspe-60-all": (0.99, None, None, 0.97),
    "fc-mspe-24-all": (0.99, None, None, 1.03),
    "fc-mspe-12-all": (0.98, None, None, 1.09),
    "bma-all": (0.98, None, None, 0.99),
}
STUDIES = {"frequentist": FREQUENTIST, "bayesian": BAYESIAN}
KNOWN_MISSES = {
    "frequentist: `var`, h = 6": 1.05,
    "frequentist: `var`, h = 12": 1.05,
    "frequentist: `ns2-3-ar-x`, h = 3": 1.02,
    "frequentist: `ns2-3-ar-x`, h = 6": 1.0,
    "frequentist: `ns2-3-ar-x`, h = 12": 0.99,
    "frequentist: `ns2-3-var-x`, h = 12": 0.94,
    "frequentist: `fc-mspe-12-all`, h = 12": 1.0,
    "bayesian: `bayes-ar`, h = 12": 1.17,
    "bayesian: `bayes-var`, h = 6": 1.05,
    "bayesian: `bayes-var`, h = 12": 1.05,
    "bayesian: `bayes-var-x`, h = 12": 0.93,
    "bayesian: `bayes-ns1-x`, h = 1": 1.04,
}
RATIO = """
    SELECT value FROM scores WHERE study = ? AND model = ? AND horizon = ?
    AND metric = 'trace_rmse_ratio' AND period = '1994/2003'
"""
SHARE = """
    SELECT 100 * value FROM parameters WHERE model = 'ar-x' AND origin = '2003-12-31' AND name = ?
"""


def settings(shared, first_origin="1988-12"):
    studies = "".join(
        f"""
        [studies.{name}]
        kind = "yield_forecast"
        yields = "fama_bliss"
        macro = "fred_md"
        forecast_maturities = [3, 6, 12, 24, 36, 48, 60, 72, 84, 96, 108, 120]
        end = "2003-12"
        first_origin = "{first_origin}"
        combine_outlandish = true
        inference = "paper"
        subperiods = [["1994", "2003"]]
        models = {list(models)}
        """
        for name, models in STUDIES.items()
    )
    return f"""
        [datasets.fama_bliss]
        kind = "yields"
        path = '{shared}/data/yields/UnsmFB_70-09.txt'
        quote = "zero"

        [datasets.fred_md]
        kind = "macro"
        path = '{shared}/data/macro/2005-01.csv'
        {studies}
    """


def figures(shared, project):
    project.configure(settings(shared))
    assert project.refresh().failures == []
    yield from results(project)


def results(project):
    for status, most in (("failed", 0), ("unconverged", None)):
        count = project.value("SELECT count(*) FROM fits WHERE status = ?", [status])
        yield Figure(f"Fits that are {status}", count, at_most=most, digits=0)
    for number, (paper, reference) in enumerate([(35, 30), (19, 22), (8, 8)], start=1):
        ours = project.value(SHARE, [f"variance_share[macro{number}]"])
        label = f"Variance explained by macro factor {number}, %"
        yield Figure(label, ours, paper, reference, within=2, digits=1)
    for study, models in STUDIES.items():
        for plain in ("fc-ew", "fc-mspe-exp"):
            ratios = [project.value(RATIO, [study, name, 12]) for name in (plain, f"{plain}-x")]
            paper = models[f"{plain}-x"][-1] - models[plain][-1]
            label = f"{study}: change from macro factors in `{plain}`, h = 12"
            yield Figure(label, ratios[1] - ratios[0], paper, at_most=0)
        for model, papers in models.items():
            for horizon, paper in zip(HORIZONS, papers, strict=True):
                if paper is not None:
                    ours = project.value(RATIO, [study, model, horizon])
                    label = f"{study}: `{model}`, h = {horizon}"
                    yield Figure(label, ours, paper, within=0.1, naive=1)
