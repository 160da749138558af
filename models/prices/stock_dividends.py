"""The ratio of a stock dividend whose stated rate may or may not count the old share."""

import math


def dividend_ratio(rate: float, price_ratio: float, split_ratio: float = 1.0) -> float:
    """New shares for one old, on a day with this dividend and perhaps a split.

    Four shares for each hundred are stated as 0.04 or as 1.04. A rate under 1 can only be the
    first. Otherwise the reading nearer to `price_ratio`, the price before over the price after,
    is taken, and without that ratio the answer is NaN. A dividend that only repeats the day's
    split counts once.
    """
    readings = [1 + rate] if rate < 1 else [1 + rate, rate]
    if split_ratio != 1 and any(math.isclose(each, split_ratio) for each in readings):
        return split_ratio
    if len(readings) > 1 and not 0 < price_ratio < math.inf:
        return math.nan
    ratios = [split_ratio * each for each in readings]
    return min(ratios, key=lambda ratio: max(ratio / price_ratio, price_ratio / ratio))
