"""The report's first answer claims no more than its evidence."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

from termvol.models.evaluation.multiple import CONSTANT_DIFFERENCE
from termvol.models.evaluation.resampling import ROTATIONS
from termvol.models.yields.catalog import MODELS
from termvol.tasks.report.forecasts import Contenders
from termvol.tasks.studies.backtest.comparison import Comparison
from termvol.tasks.studies.backtest.whole_set import SharedLosses
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import TESTS


def answer(tests, horizons=(1,), caveats=(), **settings):
    tables = {
        "tests": tests,
        "leaderboard": pd.DataFrame(
            {
                "model": ["blend"],
                "horizon": [1],
                "ratio": 0.96,
                "rank": 1,
                "missed": 0,
                "is_complete": True,
            }
        ),
        "latest_forecasts": pd.DataFrame({"model": "blend", "horizon": horizons}),
    }
    study = mock.Mock(rows=lambda table, **_: tables[table], settings=settings, kept_models=[])
    return Contenders(study, "yield", "month", caveats=caveats).verdict()


def at_one_month(p_value, message=None):
    return pd.DataFrame({"horizon": [1], "p_value": [p_value], "message": [message]})


def held_out(last_origin, rivals):
    """The test of losses in which blend wins by far before 2004, and is level from then on."""
    origins = pd.date_range("1990-01-31", last_origin, freq="ME")
    noise = np.random.default_rng(0).normal(size=(len(origins), 3))
    losses = pd.DataFrame(10 + noise, origins, ["rw", "blend", "ar"])
    losses.loc[:"2003-11", "blend"] -= 3
    results = Results().about(horizon=1)
    models = ["rw", *rivals]
    losses = losses[models].to_numpy()[None]
    comparison = Comparison(1, np.array([120.0]), origins, origins, models, {"mean": losses})
    shared = SharedLosses.of(comparison, losses).held_out(MODELS)
    shared.test_superiority(results, "spa_held_out", ROTATIONS)
    return results.rows(TESTS)


@pytest.mark.parametrize(
    ("p_values", "opening"),
    [
        (
            [0.016, 0.041, 0.2, 0.3],
            "No: any gain could be luck (p ≥ 0.06, allowing for 4 horizons).",
        ),
        (
            [0.004, 0.041, 0.2, None],
            "Yes, at 1 month (p ≤ 0.02, allowing for 3 horizons), but not at 3 and 6 months. "
            "There are too few forecasts to test at 12 months.",
        ),
    ],
)
def test_it_allows_for_the_horizons_that_were_tried(p_values, opening):
    tests = pd.DataFrame({"horizon": [1, 3, 6, 12], "p_value": p_values, "message": None})
    assert answer(tests).startswith(opening)


@pytest.mark.parametrize(
    ("last_origin", "rivals", "opening", "reason"),
    [
        ("2012-12-31", ["blend", "ar"], "No", "origins before 2003-12 are left out"),
        ("2004-12-31", ["blend", "ar"], "No", "blend is left out"),
        ("2000-12-31", ["blend"], "It cannot be said", "blend was designed on them"),
    ],
)
def test_blend_gets_no_credit_for_the_years_of_its_design(last_origin, rivals, opening, reason):
    text = answer(held_out(last_origin, rivals))
    assert text.startswith(opening)
    assert reason in text


def test_it_says_why_a_horizon_has_no_test():
    assert "too few forecasts to test at 60 months" in answer(at_one_month(0.3), horizons=[1, 60])
    assert "differ by a constant" in answer(at_one_month(None, CONSTANT_DIFFERENCE))


def test_only_a_yes_comes_with_its_caveats():
    yes, no = (
        answer(at_one_month(p), caveats=("Or not.",), inference="paper") for p in (0.01, 0.5)
    )
    assert "Or not. The papers' bootstrap" in yes
    assert "Or not" not in no
