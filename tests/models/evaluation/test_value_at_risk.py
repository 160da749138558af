import numpy as np
import pytest
from scipy.stats import norm
from scipy.stats import t as student

from termvol.models.evaluation import value_at_risk as risk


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
    charge = risk.capital_charge(risk.value_at_risk(np.append(np.ones(60), 10), 0.01))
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


def test_historical_simulation_starts_from_students_t_and_then_ranks_the_past():
    random = np.random.default_rng(0)
    sd = random.uniform(1, 2, 700)
    z = random.standard_normal(700)
    ours = risk.historical_tail(sd, z * sd, 0.01)
    start = student(5, scale=np.sqrt(3 / 5))
    np.testing.assert_allclose(ours.value_at_risk[:250], start.ppf(0.01) * sd[:250])
    tail_mean = start.expect(ub=start.ppf(0.01), conditional=True)
    np.testing.assert_allclose(ours.expected_shortfall[:250], tail_mean * sd[:250])
    for day in (250, 420, 699):
        past = z[:day][-500:]
        quantile = np.quantile(past, 0.01, method="weibull")
        assert ours.value_at_risk[day] == pytest.approx(quantile * sd[day])
    worst = np.sort(z[199:699])[:4].mean()
    assert ours.expected_shortfall[699] == pytest.approx(worst * sd[699], rel=1e-3)


def test_historical_simulation_keeps_its_level_with_skewed_fat_tails_and_a_wrong_scale():
    returns = 2 - 2 * np.random.default_rng(0).exponential(size=30_000)
    var, shortfall, is_assumed = risk.historical_tail(np.ones(len(returns)), returns, 0.01)
    assert np.flatnonzero(is_assumed).tolist() == list(range(250))
    breaches = (returns < var)[250:]
    assert breaches.mean() == pytest.approx(0.01, abs=0.001)
    assert np.mean((returns / shortfall)[250:][breaches]) == pytest.approx(1, abs=0.05)
