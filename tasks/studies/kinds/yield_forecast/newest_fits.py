"""Stores what the yield models say about their newest fits, and how those fits compare."""

from collections.abc import Sequence

from termvol.models.backtest.driver import Backtest
from termvol.models.yields import in_sample
from termvol.models.yields.newest_fit import NewestFit, NewestFits
from termvol.tasks.studies.framework.descriptions import add_description
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import FITS, PARAMETERS


def describe_newest_fits(backtests: Sequence[Backtest], results: Results) -> None:
    """The backtests share a timeline, and `results` already has their fits and parameters."""
    fits = results.rows(FITS).set_index(["model", "origin"])
    parameters = results.rows(PARAMETERS)
    newest = {}
    for backtest in backtests:
        model, refit = backtest.model, backtest.newest_refit()
        fit = fits.loc[model.name, refit.origin]
        if fit["status"] == "failed":
            continue
        at_refit = parameters[parameters["origin"] == refit.origin]
        values = at_refit[at_refit["model"] == model.name].set_index("name")["value"]
        newest[model.name] = NewestFit(
            model, backtest.history(refit), values.to_dict(), fit["loglik"], int(fit["n_params"])
        )
    for description in in_sample.describe(NewestFits(newest, backtests[0].timeline.inputs)):
        add_description(results, description)
