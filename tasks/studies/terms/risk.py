"""The scores and tests of a value at risk. Its level is var_level, or a book's variable."""

from termvol.tasks.studies.terms.forecasts import RATIO
from termvol.warehouse.terms import SHARE, metric, test

TERMS = (
    metric(
        "var_breach_rate",
        SHARE,
        "The share of days with an outcome below the value at risk. Above 1 less the level means "
        "that risk was understated",
    ),
    metric(
        "breach_over_shortfall",
        RATIO,
        "The mean, over breaches, of the outcome over its expected shortfall. Above 1 means that "
        "breaches were worse than expected",
    ),
    test(
        "var_unconditional_coverage",
        "likelihood ratio, chi-squared(1)",
        "Christoffersen (1998). Null: the probability of a breach is 1 less the level. A large "
        "statistic says that they are too many or too few",
    ),
    test(
        "var_independence",
        "likelihood ratio, chi-squared(1)",
        "Christoffersen (1998). Null: a breach is as likely after a breach as after a quiet day. "
        "A large statistic rejects",
    ),
    test(
        "var_conditional_coverage",
        "likelihood ratio, chi-squared(2)",
        "Christoffersen (1998). Null: breaches are independent, and their probability is 1 less "
        "the level. A large statistic rejects",
    ),
    test(
        "expected_shortfall",
        "t statistic",
        "One-sided. Null: breaches are on average no worse than the expected shortfall. A "
        "positive statistic says that they were worse",
    ),
)
