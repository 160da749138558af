from termvol.models.user import UserModel
from termvol.models.volatility.catalog import MODELS as VARIANCE_MODELS
from termvol.models.yields.catalog import MODELS as YIELD_MODELS
from termvol.tasks.studies.backtest.costs import SECONDS_PER_FIT, seconds_per_fit


def test_every_guess_of_a_fits_time_names_a_class_that_exists():
    classes = {UserModel, *map(type, [*YIELD_MODELS.values(), *VARIANCE_MODELS.values()])}
    assert set(SECONDS_PER_FIT) <= {base.__name__ for each in classes for base in each.__mro__}


def test_a_model_takes_the_guess_of_its_nearest_class():
    assert seconds_per_fit(YIELD_MODELS["dns-garch"]) == SECONDS_PER_FIT["CommonVolatility"]
    assert seconds_per_fit(YIELD_MODELS["bayes-var"]) == SECONDS_PER_FIT["Bayesian"]
    assert seconds_per_fit(YIELD_MODELS["ar"]) == SECONDS_PER_FIT["Model"]
