import pytest

from termvol.models.volatility.catalog import MODELS
from termvol.tasks.runs.code_hash import dependencies

MODEL_FILES = {type(model).__module__ for model in MODELS.values()}


@pytest.mark.parametrize("name", ["rw", "har", "riskmetrics", "garch", "garch-da", "arfi"])
def test_a_model_runs_no_other_models_file(name):
    module = type(MODELS[name]).__module__
    assert dependencies(module) & MODEL_FILES == {module}
