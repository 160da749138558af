"""One symbol's breaks, as rows."""

import numpy as np
import pandas as pd

from termvol.models.statistics.verdict import Verdict
from termvol.models.variance_breaks.analysis import SearchSettings, Segmentation, analyse_breaks
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.variance_breaks import VARIANCE_BREAKS


def search_symbol(
    results: Results, symbol: str, returns: pd.Series, settings: SearchSettings
) -> None:
    analysis = analyse_breaks(returns.to_numpy(), settings)
    results = results.about(symbol=symbol, variable=symbol)
    dates = returns.index
    for method, found in analysis.segmentations.items():
        results.add(VARIANCE_BREAKS, _break_rows(found, dates).assign(method=method))
        results.about(model=method).series(
            "return", returns, pd.Series(found.lower, dates), pd.Series(found.upper, dates)
        )
    for (tested, scaling), peak in analysis.single_breaks.items():
        message = f"one break in the whole sample, after {dates[peak.position - 1]:%Y-%m-%d}"
        verdict = Verdict(peak.statistic, peak.p_value, message)
        results.about(model=tested).test(f"cusum_{scaling}", verdict)
    for warning in analysis.warnings:
        results.warn(f"{symbol}: {warning}")


def _break_rows(found: Segmentation, dates: pd.Index) -> pd.DataFrame:
    last_days_before = np.array([b.position - 1 for b in found.breaks], dtype=int)
    columns = {
        "date": dates[last_days_before],
        "statistic": [b.statistic for b in found.breaks],
        "variance_before": found.variances[:-1],
        "variance_after": found.variances[1:],
    }
    return pd.DataFrame(columns)
