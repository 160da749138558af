from unittest import mock

import numpy as np
import pandas as pd
import pytest

from termvol.models import forecaster
from termvol.models.backtest.driver import Backtest
from termvol.models.backtest.timeline import Observations
from termvol.models.contract import History
from termvol.models.yields.blend import BlendRecord, YieldBlend
from termvol.models.yields.catalog import MODELS
from termvol.models.yields.ragged import RaggedTimeline
from tests.models.yields.simulated import MATURITIES, dns_yields, month_ends, nelson_siegel


def walk(persistence, months=500):
    """Curves that shift by an AR(1), around a shape that is nearly fixed."""
    rng = np.random.default_rng(0)
    changes = rng.normal(0, 0.2, months)
    for t in range(1, months):
        changes[t] += persistence * changes[t - 1]
    curves = nelson_siegel() @ [40, -2, 0] + rng.normal(0, 0.01, (months, len(MATURITIES)))
    return pd.DataFrame(curves + changes.cumsum()[:, None], month_ends(months), MATURITIES)


def error_ratio(yields, horizon):
    path = BlendRecord(yields)
    made = (path.skill() * path.unshrunk(horizon))[60:-horizon]
    changes = path.change(horizon)[60 + horizon :]
    return np.sqrt(((changes - made) ** 2).sum() / (changes**2).sum())


@pytest.mark.parametrize("horizon", [1, 12])
def test_it_gains_where_changes_persist_and_loses_little_where_they_do_not(horizon):
    assert error_ratio(walk(0.8), horizon) < 0.99
    assert error_ratio(walk(0.0), horizon) < 1.02


def test_with_no_skill_it_is_no_change():
    yields = walk(-0.7)
    assert (
        forecaster("blend").fit(yields).forecast([6]).mean.iloc[0].tolist()
        == yields.iloc[-1].tolist()
    )


def test_its_record_is_what_it_forecast_at_the_time():
    yields = dns_yields()
    whole = BlendRecord(yields)
    recorded = yields.iloc[79] + (whole.skill() * whole.unshrunk(3))[79]
    then = forecaster("blend").fit(yields.iloc[:80]).forecast([3]).mean.iloc[0]
    assert then.tolist() == pytest.approx(recorded.tolist())


def test_its_intervals_cover_a_walk_whose_volatility_jumps():
    changes = walk(0.0, 400).diff().fillna(0) * np.repeat([1, 4], 200)[:, None]
    yields, inside = 60 + changes.cumsum(), []
    for origin in range(215, 399, 4):
        history = History(yields.iloc[: origin + 1])
        quantiles = MODELS["blend"].estimate(history).predict(history, [1]).quantiles[:, 0]
        inside.append(yields.iloc[origin + 1].between(quantiles[1], quantiles[4]))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.1)


def test_it_does_not_forecast_a_fall_through_the_lower_bound():
    falling = pd.DataFrame({24: np.linspace(5, 0.02, 60)}, month_ends(60))
    assert forecaster("blend").fit(falling).forecast([12]).mean.iloc[0, 0] == pytest.approx(0)


def test_at_the_lower_bound_its_quantiles_are_distinct_and_allow_a_new_low():
    yields = (walk(0.0, 200) - 40).clip(lower=0) * (np.arange(200) < 120)[:, None]
    history = History(yields)
    quantiles = MODELS["blend"].estimate(history).predict(history, [1, 12]).quantiles
    assert (np.diff(quantiles, axis=0) > 0.001).all()
    assert (quantiles[0] < 0).all()
    assert (quantiles[-1] > -1.5 * quantiles[0]).all()  # there is more room above


def test_an_erratic_bill_outside_the_core_does_not_move_the_other_forecasts():
    core = walk(0.5, 120)
    bill = core.iloc[:, 0] + np.random.default_rng(1).normal(size=120)
    alone, beside = BlendRecord(core), BlendRecord(core.join(bill.rename(1)), core)
    expected = alone.forecast(6, alone.skill())[0]
    assert beside.forecast(6, beside.skill())[0][:-1] == pytest.approx(expected, abs=0.02)


def test_many_origins_at_once_are_those_one_by_one_on_a_ragged_curve():
    yields = dns_yields(70) - 4.5
    yields.iloc[:30, 0] = yields.iloc[40:46, -1] = yields.iloc[55] = np.nan
    curve = Observations(yields)
    timeline = RaggedTimeline(curve, {"curve": curve}, start_is_set=False, target_is_set=False)
    backtest = Backtest(MODELS["blend"], timeline, 11, [1, 6, 24])
    [block] = backtest.blocks(10_000)
    together = list(backtest.run(block, {}))
    with mock.patch.object(YieldBlend, "takes_many_origins", False):
        alone = {each.positions[0]: each for each in backtest.run(block, {})}
    assert len(together) < 6 and sum(len(each.positions) for each in together) == len(alone) == 58
    for outcomes in together:
        for place, position in enumerate(outcomes.positions):
            ours, theirs = outcomes.prediction.at(place), alone[position].prediction.at(0)
            for name in ("mean", "sd", "quantiles"):
                np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-12)
            skill = alone[position].parameters["skill"]
            assert outcomes.parameters["skill"][place] == pytest.approx(skill)


def test_a_jump_out_of_a_peg_is_not_taken_to_come_again_many_times_larger():
    pegged = pd.DataFrame(3.0, month_ends(120), MATURITIES)
    pegged.iloc[-20:] += 5
    history = History(pegged)
    forecast = MODELS["blend"].estimate(history).predict(history, [12])
    assert forecast.sd.max() < 5
    assert 0 < forecast.quantiles.min() < forecast.quantiles.max() < 8 + 2 * 5


def test_no_quantile_is_a_point_under_the_bound_however_wide_the_forecast():
    crashed = pd.DataFrame({3: np.repeat([15.0, 0.5], [57, 3])}, month_ends(60))
    history = History(crashed)
    quantiles = MODELS["blend"].estimate(history).predict(history, [12]).quantiles
    assert -1 < quantiles.min() < 0
    assert (np.diff(quantiles, axis=0) > 0).all()
