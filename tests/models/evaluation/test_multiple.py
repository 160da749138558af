import numpy as np
import pytest
from arch.bootstrap import MCS, SPA

from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.multiple import (
    holm,
    model_confidence_set,
    pairwise_reality_checks,
    reality_check,
    superior_predictive_ability,
)
from termvol.models.evaluation.resampling import ROTATIONS, Bootstrap, Rotations

BOOTSTRAP = Bootstrap(block_length=6, draws=300, seed=3)
STATISTICS = ["range", "semi_quadratic"]


@pytest.fixture
def losses():
    return np.random.default_rng(1).normal([5.0, 4.9, 5.1, 5.2, 6.0], size=(150, 5))


def p_values(verdicts):
    return [verdict.p_value for verdict in verdicts]


def arch_reality_check(benchmark, rivals):
    test = SPA(benchmark, rivals, 6, 300, studentize=False, seed=3)
    test.compute()
    return test.pvalues["upper"]


def test_reality_checks_agree_with_arch(losses):
    benchmark, rivals = losses[:, 2], losses[:, [0, 1, 3]]
    alone = [arch_reality_check(benchmark, rival) for rival in rivals.T]
    assert p_values(pairwise_reality_checks(rivals, benchmark, BOOTSTRAP)) == alone
    together = arch_reality_check(benchmark, rivals)
    assert reality_check(rivals, benchmark, BOOTSTRAP).p_value == together


def test_spa_finds_a_better_model_and_only_that(losses):
    assert superior_predictive_ability(losses[:, :4], losses[:, 4], BOOTSTRAP).rejected
    assert superior_predictive_ability(losses[:, 4:], losses[:, 0], BOOTSTRAP).p_value == 1


def test_spa_is_studentised_so_a_noisy_model_cannot_hide_a_steadily_better_one():
    noise = np.random.default_rng(4).normal(size=(200, 3))
    benchmark = 100 + noise[:, 0]
    rivals = benchmark[:, None] + [-0.1, 0] + [0.1, 30] * (noise - noise.mean(axis=0))[:, 1:]
    assert reality_check(rivals, benchmark, BOOTSTRAP).p_value > 0.3
    assert superior_predictive_ability(rivals, benchmark, BOOTSTRAP).p_value == 0


def test_both_statistics_are_one_test_for_two_models(losses):
    test = MCS(losses[:, 1:3], 0.1, 300, 6, seed=3)
    test.compute()
    expected = test.pvalues["Pvalue"].sort_index().tolist()
    assert 0 < min(expected) < 1
    for statistic in STATISTICS:
        assert p_values(model_confidence_set(losses[:, 1:3], statistic, BOOTSTRAP)) == expected


def test_semi_quadratic_set_has_about_its_nominal_size():
    samples = np.random.default_rng(2).normal(size=(300, 120, 4))
    bootstrap = Bootstrap(block_length=1, draws=300)
    least = [min(p_values(model_confidence_set(s, "semi_quadratic", bootstrap))) for s in samples]
    assert np.mean(np.array(least) < 0.1) == pytest.approx(0.1, abs=0.05)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_twins_share_a_p_value_and_change_no_other(losses, statistic):
    alone = p_values(model_confidence_set(losses, statistic, BOOTSTRAP))
    crowd = np.column_stack([losses, losses[:, 2], losses[:, 1] + 1])
    assert p_values(model_confidence_set(crowd, statistic, BOOTSTRAP)) == [*alone, alone[2], 0]
    assert alone[4] < 0.01


def test_identical_losses_are_no_difference(losses):
    same = losses[:, [0, 0]]
    assert p_values(model_confidence_set(same, "range", BOOTSTRAP)) == [1, 1]
    for test in (reality_check, superior_predictive_ability):
        assert "no difference" in test(same, losses[:, 0], BOOTSTRAP).message


def test_one_row_gets_no_test_and_the_reason(losses):
    verdicts = [
        *model_confidence_set(losses[:1], "range", BOOTSTRAP),
        *pairwise_reality_checks(losses[:1], losses[:1, 0], BOOTSTRAP),
        superior_predictive_ability(losses[:1], losses[:1, 0], BOOTSTRAP),
    ]
    assert all(verdict.p_value is None and "too few" in verdict.message for verdict in verdicts)


def test_the_bootstrapped_set_agrees_with_arch(losses):
    test = MCS(losses, 0.1, 300, 6, seed=3)
    test.compute()
    expected = test.pvalues["Pvalue"].sort_index().tolist()
    assert p_values(model_confidence_set(losses, "range", BOOTSTRAP)) == expected


def test_for_two_models_rotations_give_students_t(losses):
    many = Rotations(draws=100_000)
    better, worse = losses[:, [1]], losses[:, 2]
    exact = diebold_mariano(better[:, 0], worse, 3).p_value
    assert 0.02 < exact < 0.5
    in_set = model_confidence_set(losses[:, 1:3], "range", many, 3)
    assert p_values(in_set) == pytest.approx([1, exact], abs=0.004)
    one_sided = [
        *pairwise_reality_checks(better, worse, many, 3),
        reality_check(better, worse, many, 3),
        superior_predictive_ability(better, worse, many, 3),
    ]
    assert p_values(one_sided) == pytest.approx([exact / 2] * 3, abs=0.003)


@pytest.mark.parametrize(("n", "horizon"), [(11, 1), (47, 12)])
def test_under_twelve_forecasts_or_four_horizons_there_is_no_test(losses, n, horizon):
    def verdicts(rows):
        against_the_first = (rows[:, 1:], rows[:, 0], ROTATIONS, horizon)
        return [
            *model_confidence_set(rows, "range", ROTATIONS, horizon),
            *pairwise_reality_checks(*against_the_first),
            reality_check(*against_the_first),
            superior_predictive_ability(*against_the_first),
            diebold_mariano(rows[:, 1], rows[:, 0], horizon),
        ]

    assert all(v.p_value is None and v.message.startswith("no test") for v in verdicts(losses[:n]))
    assert None not in p_values(verdicts(losses[: n + 1]))


def test_holm_multiplies_the_ith_least_p_value_by_the_number_left_and_keeps_the_order():
    assert holm(np.array([0.04, 0.01, 0.6, 0.03])) == pytest.approx([0.09, 0.04, 0.6, 0.09])
    assert len(holm(np.empty(0))) == 0
