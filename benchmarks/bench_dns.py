"""Dynamic Nelson-Siegel from a cold start on Lips's (2012) sample, one thread each."""

import warnings

from nss_engine.statespace import fit_dns
from threadpoolctl import threadpool_limits

from benchmarks.treasury import first_call_seconds, h15, timed
from termvol.models import forecaster
from tests.models.yields.statsmodels_twin import StatsmodelsDns


def main():
    yields = h15().resample("ME").last().loc["1993-10":"2011-12", 3:]
    in_years = yields.set_axis(yields.columns / 12, axis=1)

    def statsmodels():
        return (
            StatsmodelsDns(yields).fit(method="bfgs", maxiter=2000, disp=False, cov_type="none").llf
        )

    loglik, ours = timed(lambda: forecaster("dns").fit(yields).loglik, repeats=10)
    print(f"{'termvol':12} {ours:7.3f} s  log likelihood {loglik:.2f}")
    for name, job in {
        "statsmodels": statsmodels,
        "nss-engine": lambda: fit_dns(in_years).loglik,
    }.items():
        loglik, seconds = timed(job)
        print(f"{name:12} {seconds:7.3f} s  log likelihood {loglik:.2f}  {seconds / ours:.0f}×")
    compiling = first_call_seconds("forecaster('dns').fit(yields)")
    print(f"Compiling, once per installation and number of factors: {compiling:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
