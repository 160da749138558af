"""The limits that several kinds hold their results to. models/plausibility has the arithmetic."""

from termvol.warehouse.terms import Limit

OUTLANDISH = Limit(
    "outlandish",
    "the curve and its moves so far",
    "%",
    "The origin's curve, widened by twice the largest move of any maturity within the horizon so "
    "far, and by 3 points at least. It stops a point under zero, or under the lowest yield so far",
    columns=("forecasts.mean", "outlook.mean"),
)
YIELD_TAILS = Limit(
    "yield_tails",
    "the curve and its moves so far",
    "%",
    "The origin's curve, widened by twice as much as for outlandish. It stops 5 points under zero, "
    "or under the lowest yield so far",
    columns=("forecasts.q05", "forecasts.q95", "outlook.q05", "outlook.q95"),
)
YIELD_PATH = Limit(
    "yield_path",
    "the curve and its moves so far",
    "%",
    "The origin's curve, widened by four times as much as for outlandish, with the same lower "
    "bound. A yield in the setting given counts as a quote",
    columns=("scenarios.yield_pct",),
)
FITTED_YIELD = Limit(
    "fitted_yield",
    "that date's quotes",
    "%",
    "The date's quotes, widened by 2 points and a quarter of the highest",
    columns=("curves.fitted_pct", "curves.zero_pct", "curves.par_pct"),
)
RATE = Limit(
    "rate",
    "the yields so far",
    "%",
    "Up to the highest yield so far, plus 5 points and half of it. It stops 3 points under zero, "
    "or under the lowest yield so far",
    columns=("curves.forward_pct", "conditional_means.yield_pct"),
)
BREAKEVEN = Limit(
    "breakeven",
    "that date's nominal yields",
    "%",
    "Zero and the date's highest nominal yield, widened by 5 points and half of that yield",
)
SPREAD = Limit(
    "spread",
    "the yields so far",
    " points",
    "5 points and half of the highest yield so far, either way",
    columns=("adjustment_surfaces.value",),
)
PREMIUM = Limit(
    "premium",
    "that date's quotes",
    " points",
    "4 points and a quarter of the date's highest quote, either way",
)
YIELD_VARIANCE = Limit(
    "yield_variance",
    "the moves so far",
    " points squared",
    "Up to the square of twice the largest move in one period so far, or of 3 points",
)
