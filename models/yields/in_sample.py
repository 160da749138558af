"""In-sample results of a study's newest fits, from each family of yield models that has some."""

from collections.abc import Iterator

import pandas as pd

from termvol.models.curves.fit_errors import fit_error_scores
from termvol.models.description import Description, series_of_columns
from termvol.models.macro.factors import fit_macro_factors
from termvol.models.yields.filtered import in_sample as one_step
from termvol.models.yields.macro_form import has_macro_factors
from termvol.models.yields.newest_fit import NewestFits
from termvol.models.yields.panels import curve_of, maturities_of
from termvol.models.yields.two_step import TwoStep

MACRO_FACTORS = "macro-factors"  # stands in the place of a model, since several share them


def describe(newest: NewestFits) -> Iterator[Description]:
    for describe_family in (_macro_factors, _two_step_curves, one_step.describe):
        yield from describe_family(newest)


def _macro_factors(newest: NewestFits) -> Iterator[Description]:
    """The factors as the first model that uses them saw them."""
    histories = [fit.history for fit in newest.fits.values() if has_macro_factors(fit.model)]
    if histories:
        macro = fit_macro_factors(histories[0])
        factors = pd.DataFrame(macro.values, histories[0].target.index, macro.labels[: macro.count])
        yield Description(MACRO_FACTORS, series_of_columns(factors))


def _two_step_curves(newest: NewestFits) -> Iterator[Description]:
    """The first step of each two-step model: every month's factors, and the curves' errors."""
    for name, fit in newest.fits.items():
        if isinstance(fit.model, TwoStep):
            yields = curve_of(fit.history)
            curves = fit.model.fit_curves(yields)
            factors = pd.DataFrame(curves.factors, yields.index, curves.shape.factors)
            errors = yields - curves.yields(maturities_of(yields))
            yield Description(name, series_of_columns(factors), fit_error_scores(errors))
