import numpy as np
import pytest
from scipy.stats import norm

from models.evaluation import value_at_risk as risk


@pytest.mark.parametrize(
    ("count", "published"), [(31, (12.966, 1.301, 14.266)), (24, (4.494, 0.776, 5.270))]
)
def test_coverage_tests_give_table_3_10_for_isolated_breaches(count, published):
    breaches = np.zeros(1510, dtype=bool)
    breaches[10 : 10 + 40 * count : 40] = True
    statistics = [verdict.statistic for verdict in risk.coverage_tests(breaches, 0.01).values()]
    np.testing.assert_allclose(statistics, published, atol=0.002)


def test_clustered_breaches_are_rejected_and_none_is_no_test():
    breaches = np.arange(1000) // 10 == 50
    verdicts = risk.coverage_tests(breaches, 0.01)
    assert verdicts["independence"].rejected
    assert verdicts["unconditional_coverage"].p_value == pytest.approx(1)
    assert risk.coverage_tests(breaches[:100], 0.01)["independence"].p_value is None


def test_value_at_risk_and_shortfall_are_the_normal_tail():
    var = risk.value_at_risk(np.array([2.0]), 0.01).item()
    assert norm.cdf(var, scale=2) == pytest.approx(0.01)
    tail_mean = norm.expect(scale=2, ub=var, conditional=True)
    assert risk.expected_shortfall(np.array([2.0]), 0.01).item() == pytest.approx(tail_mean)


def test_the_capital_charge_is_three_times_the_average_unless_today_is_worse():
    charge = risk.capital_charge(np.append(np.ones(60), 10))
    assert np.isnan(charge[:59]).all()
    np.testing.assert_allclose(charge[59:], np.array([3, 10]) * 2.326348 * np.sqrt(10), rtol=1e-6)


def test_lopez_loss_counts_a_breach_and_its_square():
    assert risk.lopez_loss(np.array([-5.0, -2.0, 4.0]), np.full(3, -2.0)).tolist() == [10, 0, 0]


def test_fat_tails_fail_the_shortfall_test_and_the_true_scale_has_the_least_loss():
    random = np.random.default_rng(0)
    normal, fat = random.standard_normal(50_000), random.standard_t(5, 50_000) / np.sqrt(5 / 3)

    def tail(sd):
        return risk.value_at_risk(sd, 0.01), risk.expected_shortfall(sd, 0.01)

    assert not risk.shortfall_test(normal, *tail(1.0)).rejected
    assert risk.shortfall_test(fat, *tail(1.0)).rejected
    assert np.argmin([risk.joint_loss(normal, *tail(sd), 0.01).mean() for sd in (0.9, 1, 1.1)]) == 1
