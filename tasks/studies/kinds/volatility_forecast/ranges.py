"""What a symbol's history allows its forecasts, and its value at risk."""

import pandas as pd

from termvol.models.evaluation.value_at_risk import return_variance_scale
from termvol.models.plausibility.ranges import Range, last_known
from termvol.models.plausibility.variances import VarianceHistory
from termvol.tasks.studies.framework.doubts import Ranges
from termvol.tasks.studies.kinds.volatility_forecast import terms
from termvol.tasks.studies.kinds.volatility_forecast.sample import VarianceSample


def variance_ranges(sample: VarianceSample) -> Ranges:
    measure = sample.timeline.target.frame.iloc[:, 0]
    history, days = VarianceHistory(measure), measure.index

    def of_a_loss(rows: pd.DataFrame) -> Range:
        """Go by the day before, since a loss is dated on the day at risk."""
        scale = return_variance_scale(measure, sample.returns.reindex(days)).to_numpy()
        return history.of_a_loss(scale).at(last_known(days, rows["date"] - pd.Timedelta(days=1)))

    return {
        terms.VARIANCE: lambda rows: history.ahead.at(last_known(days, rows["date"])),
        terms.VARIANCE_TAILS: lambda rows: history.in_the_tails().at(
            last_known(days, rows["date"])
        ),
        terms.VOLATILITY: lambda rows: history.of_a_volatility().at(last_known(days, rows["date"])),
        terms.LOSS: of_a_loss,
    }
