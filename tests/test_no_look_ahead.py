"""No forecast moves when everything after its origin does, for every model that termvol lists.

Two projects agree up to an origin. One stops there, and in the other a different future follows.
A kind's module in tests/look_ahead has `experiment(project, has_future)`, which sets a project up
and returns the query whose rows must agree. It may excuse models in `WITH_HINDSIGHT`.
"""

import importlib

import pandas as pd
import pytest

from termvol.tasks.studies.kinds import STUDY_KINDS, study_class
from tests.look_ahead.futures import every_model
from tests.pipeline import Project

FORECASTING_KINDS = [kind for kind in STUDY_KINDS if not study_class(kind).only_describes]


@pytest.mark.parametrize("kind", FORECASTING_KINDS)
def test_forecasts_ignore_everything_after_the_origin(kind, tmp_path):
    module = importlib.import_module(f"tests.look_ahead.{kind}")
    forecasts = []
    for has_future in (False, True):
        project = Project(tmp_path / str(has_future))
        sql = module.experiment(project, has_future)
        assert project.refresh().failures == []
        forecasts.append(project.query(f"{sql} ORDER BY ALL"))
    excused = getattr(module, "WITH_HINDSIGHT", set())
    assert set(forecasts[0]["model"]) == set(every_model(kind)) - excused
    pd.testing.assert_frame_equal(*forecasts, rtol=1e-9, atol=1e-12)
