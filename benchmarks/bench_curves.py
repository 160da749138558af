"""Svensson curves on every day of H.15 that has all 11 maturities, one thread each.

termvol fits every day. The peers take a minute or more for that, so they fit every tenth, and
termvol's error on those days is given beside theirs. `--all` gives them every day.
"""

import sys
import warnings

import numpy as np
from nelson_siegel_svensson.calibrate import calibrate_nss_ols
from nss_engine.calibration import CalibrationConfig, calibrate
from threadpoolctl import threadpool_limits

from benchmarks.treasury import first_call_seconds, h15, timed
from termvol.models import fit_curves

WORST_FIT_BP = 100  # a fit with a larger error counts as a failure


def nss_engine(years, yields):
    return calibrate(years, yields, CalibrationConfig(target="yield")).curve.zero(years)


def nelson_siegel_svensson(years, yields):
    return calibrate_nss_ols(years, yields)[0](years)


def errors_bp(peer, days):
    years, errors = days.columns.to_numpy() / 12, []
    for yields in days.to_numpy():
        try:
            errors.append(100 * np.sqrt(np.mean((peer(years, yields) - yields) ** 2)))
        except (np.linalg.LinAlgError, ValueError):
            errors.append(np.nan)
    return np.array(errors)


def report(name, errors, seconds):
    fitted = errors < WORST_FIT_BP
    print(
        f"{name:24} {1e3 * seconds:8.3f} ms a curve  mean RMSE {errors[fitted].mean():.2f} bp  "
        f"{(~fitted).sum()} of {len(errors)} failed"
    )


def main():
    days, every = h15().dropna(), 1 if "--all" in sys.argv else 10
    fit, seconds = timed(lambda: fit_curves(days, "svensson"), repeats=3)
    ours, errors = seconds / len(days), 100 * fit.rmse.to_numpy()
    report("termvol", errors, ours)
    report("termvol, the peers' days", errors[::every], ours)
    theirs = []
    for peer in (nss_engine, nelson_siegel_svensson):
        errors, seconds = timed(lambda peer=peer: errors_bp(peer, days.iloc[::every]))
        theirs.append(seconds / len(errors))
        report(peer.__name__, errors, theirs[-1])
    print(f"{min(theirs) / ours:.0f} times the faster peer")
    compiling = first_call_seconds("fit_curves(yields, 'svensson')")
    print(f"Compiling, once per installation: {compiling:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
