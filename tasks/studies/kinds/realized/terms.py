"""The names that a realized study stores."""

from termvol.warehouse.terms import DAILY_VARIANCE, FLAG, NO_UNIT, PERCENT, SHARE, Limit, measure

PRICE = "that of the bars' prices"

MEASURED_VARIANCE = Limit(
    "measured_variance",
    "the days before",
    " percent squared",
    "As a volatility, up to 2,000% a year, and after a month up to 20 times that of any earlier "
    "day. The other variances are bounded by these",
)

TERMS = (
    measure(
        "rv",
        DAILY_VARIANCE,
        "Realized variance: the sum of the session's squared log returns over intervals of "
        "`minutes`. It leaves out the night",
        MEASURED_VARIANCE,
    ),
    measure(
        "rv_total",
        DAILY_VARIANCE,
        "rv plus the variance of the night before: its squared half-hour returns, or the squared "
        "overnight_return if it has no bars or has a split",
        MEASURED_VARIANCE,
    ),
    measure(
        "bipower",
        DAILY_VARIANCE,
        "Bipower variation: the session's variance from products of neighbouring absolute returns, "
        "which a jump hardly moves",
    ),
    measure(
        "medrv",
        DAILY_VARIANCE,
        "Median realized variance: the session's variance from the median of each three "
        "neighbouring absolute returns, which a jump hardly moves",
    ),
    measure("semivariance_up", DAILY_VARIANCE, "The part of rv that comes from positive returns"),
    measure("semivariance_down", DAILY_VARIANCE, "The part of rv that comes from negative returns"),
    measure(
        "quarticity",
        "percent to the fourth",
        "Realized quarticity: n / 3 times the sum of the fourth powers of the session's n returns. "
        "The higher it is, the less precise is rv",
    ),
    measure(
        "kernel",
        DAILY_VARIANCE,
        "The realized kernel: rv plus Parzen-weighted autocovariances of returns, which offset "
        "market noise. It needs 10 returns",
        MEASURED_VARIANCE,
    ),
    measure(
        "subsampled",
        DAILY_VARIANCE,
        "rv, averaged over every way to lay intervals of `minutes` on the bars",
        MEASURED_VARIANCE,
    ),
    measure(
        "two_scale",
        DAILY_VARIANCE,
        "subsampled, less the market noise that the returns of single bars show. A negative "
        "estimate has no row",
    ),
    measure(
        "jump_statistic",
        NO_UNIT,
        "Huang and Tauchen's ratio statistic of bipower against rv. It is standard normal in a "
        "session without jumps, and large and positive in one with a jump. It needs 10 returns",
    ),
    measure(
        "jump_p_value",
        "probability, from 0 to 1",
        "The one-sided p-value of jump_statistic, under the null that the session has no jump",
    ),
    measure(
        "jump",
        DAILY_VARIANCE,
        "The variance due to jumps: rv less bipower where jump_p_value is under 0.001, and else 0",
    ),
    measure("open", PRICE, "The open of the session's first bar, or its close if it has no open"),
    measure("close", PRICE, "The close of the session's last bar"),
    measure(
        "return",
        PERCENT,
        "The log return from the symbol's last close to this one, less any split. A day after a "
        "hole of over 11 days has no row",
    ),
    measure(
        "overnight_return",
        PERCENT,
        "The log return from the symbol's last close to this session's open, less any split",
    ),
    measure(
        "split",
        "new shares for one old",
        "The ratio of a stated or inferred split since the last close. Other days have no row",
    ),
    measure(
        "coverage",
        SHARE,
        "The share of the session's intervals that have a bar whose price is not stale",
    ),
    measure("poor_coverage", FLAG, "Whether coverage is under 0.9"),
)
