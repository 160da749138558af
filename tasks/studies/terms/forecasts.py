"""The scores and tests of forecasts that several kinds of study store."""

from termvol.warehouse.terms import NO_UNIT, POINTS, SHARE, Term, metric, test

RATIO = "ratio"


def with_ratio(term: Term) -> tuple[Term, Term]:
    """A loss, and its twin over the random walk's."""
    meaning = (
        f"The model's {term.name} over that of rw on the same cells. Below 1 beats the random walk"
    )
    return term, Term(term.kind, f"{term.name}_ratio", meaning, RATIO)


def comparison_tests(suffix: str, loss: str) -> tuple[Term, ...]:
    """The tests that compare models, for one loss."""
    in_set = "The 90% confidence set is the models whose p_value is 0.10 or more"
    return (
        test(
            f"reality_check{suffix}",
            "root n times the mean loss of rw less the model's",
            f"White (2000), for one model. Null: it is no better than rw in {loss}. A positive "
            "statistic favours the model",
        ),
        test(
            f"reality_check_all{suffix}",
            "root n times the mean loss of rw less the best model's",
            f"White (2000), allowing for how many models were tried. Null: none is better than rw "
            f"in {loss}. A positive statistic favours the best. model is null",
        ),
        test(
            f"spa{suffix}",
            "the largest t statistic, or 0",
            "Superior predictive ability, by the statistic of Hansen (2005); the p-value is his "
            f"only with inference = paper. Null: no model is better than rw in {loss}. A large "
            "statistic favours the best. model is null",
        ),
        test(
            f"mcs{suffix}",
            NO_UNIT,
            "The model confidence set, by the procedure and range statistic of Hansen, Lunde and "
            "Nason (2011); the p-value is theirs only with inference = paper. "
            f"Null: the model is among the best in {loss}. {in_set}",
        ),
        test(
            f"mcs_semi_quadratic{suffix}",
            NO_UNIT,
            f"As mcs{suffix}, by the sum of squared t statistics. {in_set}",
        ),
    )


_MAIN_LOSS = "squared error for yields and QLIKE for variances"

TERMS = (
    *with_ratio(
        metric(
            "rmse", POINTS, "The root mean squared error of a yield's forecasts. Lower is better"
        )
    ),
    *with_ratio(
        metric(
            "trace_rmse",
            POINTS,
            "The root of the sum, over maturities, of the mean squared errors. Lower is better",
        )
    ),
    metric(
        "mae",
        "percentage points for yields, percent squared per day for variances",
        "The mean absolute error of the forecasts. Lower is better",
    ),
    *with_ratio(
        metric(
            "crps",
            "percentage points for yields, the log of variance for variances",
            "The mean continuous ranked probability score of the forecast densities. Lower is "
            "better",
        )
    ),
    metric(
        "log_score",
        "log density",
        "The mean log of the forecast density at the actual, which for a variance is the density "
        "of its log. Higher is better",
    ),
    metric(
        "coverage_{percent}",
        SHARE,
        "The share of actuals inside the central {percent}% interval. Under {percent}% means that "
        "the intervals are too narrow",
    ),
    metric(
        "pit_mean",
        SHARE,
        "The mean probability that the forecasts gave to the actual or less (the PIT). Above 0.5 "
        "means that they were too low",
    ),
    metric(
        "pit_{tenth}",
        SHARE,
        "The share of PITs in tenth number {tenth}, counted from the lowest. It is 0.1 for a "
        "calibrated forecast",
    ),
    test(
        "diebold_mariano",
        "t statistic",
        "Diebold and Mariano (1995), two-sided. Null: model and benchmark have the same expected "
        f"loss, which is {_MAIN_LOSS}, and absolute error in a nonlinear_adjustment study. A "
        "negative statistic favours the model",
    ),
    *comparison_tests("", _MAIN_LOSS),
    test(
        "spa_held_out",
        "the largest t statistic, or 0",
        "As spa, without the origins on which blend was designed or, if too few others remain, "
        "without blend. message says which. A large statistic favours the best. model is null",
    ),
    test(
        "pit_uniform",
        "Kolmogorov-Smirnov distance, scaled by about root n",
        "Null: the PITs are uniform, so the density is calibrated. A large statistic rejects",
    ),
)
