import numpy as np
import pytest

from termvol.models.evaluation import accuracy
from termvol.models.evaluation.contest import Contest

NAN = np.nan


def contest_of(losses):
    """The first model is the benchmark."""
    made = ~np.isnan(losses)
    return Contest.of(made, made[..., 0], np.arange(losses.shape[-1]) > 0)


def ranks(losses, is_doubted=False):
    contest = contest_of(losses)
    return contest.ranks(accuracy.mean(contest.charged(losses, np.asarray(is_doubted))))


def test_a_model_and_the_benchmark_are_summed_on_the_cells_that_both_have():
    squares = np.array([[[1, 4], [9, NAN]], [[16, NAN], [NAN, 25]]], dtype=float)
    own, to_beat = accuracy.paired(squares, 0)
    assert accuracy.trace_rmse(squares).tolist() == [np.sqrt(5 + 16), np.sqrt(4 + 25)]
    assert (accuracy.trace_rmse(own) / accuracy.trace_rmse(to_beat)).tolist() == [1, 2]
    assert accuracy.count_origins(own).tolist() == [2, 1]


@pytest.mark.parametrize("seed", range(20))
def test_failing_on_its_worst_days_never_lifts_a_model_past_one_that_was_ahead(seed):
    random = np.random.default_rng(seed)
    honest = random.exponential(random.uniform(0.5, 2, 5), (2, 100, 5))
    twin = honest[..., [1]].copy()
    twin[:, 1:][twin[:, 1:] > np.quantile(twin, random.uniform(0.5, 0.99))] = NAN
    *others, of_twin = ranks(np.concatenate([honest, twin], axis=-1))
    assert of_twin >= others[1]


def test_a_late_start_moves_the_cells_unless_it_is_far_later_than_the_others():
    losses = np.ones((1, 100, 4))
    losses[:, :10, 1], losses[:, :40, 2], losses[:, :75, 3] = NAN, NAN, NAN
    contest = contest_of(losses)
    assert contest.is_complete.tolist() == [True, True, True, False]
    assert np.flatnonzero(contest.covered).tolist() == list(range(40, 100))
    assert contest.missed.tolist() == [0, 0, 0, 35]
    assert ranks(losses).tolist() == [1, 1, 1, 4]


def test_a_doubted_forecast_does_not_set_the_cost_of_another_models_miss():
    losses = np.tile([2.0, 1.0, 1e6], (1, 50, 1))
    losses[0, 20, 1] = NAN
    assert ranks(losses, [False, False, True]).tolist() == [2, 1, 3]


def test_beside_the_benchmark_alone_a_miss_costs_what_a_hard_day_does():
    losses = np.ones((1, 100, 2))
    losses[0, :, 1] = np.tile([0.5] * 9 + [5.0], 10)
    assert ranks(losses).tolist() == [2, 1]
    losses[0, 1:4, 1] = NAN
    assert ranks(losses).tolist() == [1, 2]
