import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma_generate_sample

from termvol.models import forecaster
from termvol.models.contract import QUANTILE_LEVELS, History
from termvol.models.statistics.regression import with_constant
from termvol.models.yields.bayes.conjugate import NormalInverseWishart
from termvol.models.yields.bayes.diagnostics import mixing
from termvol.models.yields.bayes.gibbs import (
    DECAY_EDGES,
    Draw,
    FactorLaw,
    KernelData,
    Sampler,
    draw_factors,
)
from termvol.models.yields.bayes.predictive import summarise
from termvol.models.yields.catalog import MODELS
from tests.models.yields import simulated
from tests.models.yields.gibbs_twin import plain_sweep
from tests.models.yields.simulated import MATURITIES, dns_yields, macro_levels, nelson_siegel
from tests.models.yields.statsmodels_twin import FACTORS, StatsmodelsDns


def test_the_posterior_is_prior_times_likelihood():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(12, 3)), rng.normal(size=(12, 2))
    prior = NormalInverseWishart(rng.normal(size=(3, 2)), np.diag([1.0, 2, 3]), np.eye(2), 6)

    def log_density(of, b, s):
        rows = np.linalg.inv(of.precision)
        return stats.matrix_normal(of.mean, rows, s).logpdf(b) + stats.invwishart(
            of.degrees, of.scale
        ).logpdf(s)

    gaps = []
    for b, root in zip(*prior.draw(rng, 3), strict=True):
        s = root @ root.T
        likelihood = stats.multivariate_normal(cov=s).logpdf(y - x @ b).sum()
        gaps.append(log_density(prior, b, s) + likelihood - log_density(prior.updated(y, x), b, s))
    assert np.ptp(gaps) < 1e-8


def test_draws_have_the_closed_form_moments():
    precision, scale = np.array([[2.0, 1], [1, 3]]), np.array([[4.0, -2], [-2, 9]])
    b, roots = NormalInverseWishart(np.ones((2, 2)), precision, scale, 12).draw(
        np.random.default_rng(0), 60_000
    )
    assert (roots @ roots.mT).mean(axis=0) == pytest.approx(scale / 9, rel=0.02)
    expected = np.kron(np.linalg.inv(precision), scale / 9)
    assert np.cov(b.reshape(-1, 4).T) == pytest.approx(expected, abs=0.012)


def test_bayes_ar_one_step_density_is_the_students_t():
    y = dns_yields(40)[[12.0]]
    x, target = with_constant(y.to_numpy()[:-1]), y.to_numpy()[1:, 0]
    b, (squares,) = np.linalg.lstsq(x, target)[:2]  # the prior's mean, and so the posterior's
    degrees, last = 22 + 39, np.array([1, y.iloc[-1, 0]])
    leverage = last @ np.linalg.solve(100 * np.eye(2) + x.T @ x, last)
    scale = np.sqrt((20 * squares / 37 + squares) / degrees * (1 + leverage))
    ours = MODELS["bayes-ar"].configured(draws=40_000).estimate(History(y)).predict(History(y), [1])
    expected = stats.t(degrees, last @ b, scale).ppf(QUANTILE_LEVELS)
    assert ours.quantiles[:, 0, 0] == pytest.approx(expected, abs=0.02 * scale)


@pytest.mark.parametrize("name", ["ar", "var", "atsm", "ar-x", "var-x", "atsm-x"])
def test_with_much_data_a_bayesian_forecast_is_the_frequentist_one(name):
    inputs = {"macro": macro_levels(500)} if name.endswith("-x") else {}
    history = History(dns_yields(500), inputs)
    plain, bayesian = (
        MODELS[model]
        .configured(prior_months=500, draws=2000)
        .estimate(history)
        .predict(history, [1, 6])
        for model in (name, f"bayes-{name}")
    )
    assert bayesian.mean == pytest.approx(plain.mean, abs=0.03)
    assert bayesian.sd == pytest.approx(plain.sd, rel=0.07)


@pytest.mark.parametrize("macro", ["", "-x"])
def test_with_much_data_the_gibbs_forecast_is_the_likelihoods(macro):
    history = History(dns_yields(300), {"macro": macro_levels(300)} if macro else {})
    plain, bayesian = (
        model.estimate(history).predict(history, [1, 6])
        for model in (
            MODELS[f"ns1-3-var{macro}"],
            MODELS[f"bayes-ns1{macro}"].configured(prior_months=300, draws=400, burn_in=50),
        )
    )
    assert bayesian.mean == pytest.approx(plain.mean, abs=0.03)
    assert bayesian.sd == pytest.approx(plain.sd, rel=0.07)


def test_carter_kohn_draws_have_the_smoothed_moments():
    yields = dns_yields(8)
    yields.iloc[3] = np.nan
    twin, h = StatsmodelsDns(yields), np.full(8, 0.04)
    twin.initialize_known(np.zeros(3), 100 * np.eye(3))
    root = simulated.ROOT[np.tril_indices(3)]
    theirs = twin.smooth(
        np.r_[np.log(20), simulated.MEAN, simulated.PHI.ravel(), root, np.sqrt(h)], cov_type="none"
    )
    b = np.vstack([twin["state_intercept"], simulated.PHI.T]).copy(order="C")
    sample = KernelData.of(yields.to_numpy(), np.empty((8, 0)))
    law = FactorLaw.of(Draw(np.array(20.0), b, simulated.ROOT.copy(), h, np.zeros(3)), sample)
    rng, design = np.random.default_rng(0), nelson_siegel()
    draws = np.array([draw_factors(sample, design, h, law, rng).T for _ in range(4000)])
    assert draws.mean(axis=0) == pytest.approx(theirs.smoothed_state.T, abs=0.03)
    for t in (0, 3, 7):
        assert np.cov(draws[:, t].T) == pytest.approx(theirs.smoothed_state_cov[..., t], abs=0.02)


def test_the_decays_conditional_is_the_joint_density_with_its_jacobian():
    yields, rng = dns_yields(40).to_numpy(), np.random.default_rng(0)
    sampler = Sampler(yields, MATURITIES, rng.normal(size=(40, 2)), 40)
    draw, anchors = sampler.first(20.0), yields @ sampler.anchoring.T

    def joint(cell):
        design = nelson_siegel(decay=DECAY_EDGES[cell : cell + 2].mean())
        to_factors = np.linalg.inv(sampler.anchoring @ design)
        b = anchors @ to_factors.T
        shocks = b[1:] - with_constant(b[:-1], sampler.data.exogenous.T[1:]) @ draw.b
        return (
            stats.norm(b @ design.T, np.sqrt(draw.h)).logpdf(yields).sum()
            + stats.multivariate_normal(cov=draw.root @ draw.root.T).logpdf(shocks).sum()
            + stats.norm(0, 10).logpdf(b[0]).sum()
            + 40 * np.linalg.slogdet(to_factors)[1]
        )

    ours = sampler.log_decay_density(anchors.T.copy(), FactorLaw.of(draw, sampler.data), draw.h)
    assert ours[250] - ours[100] == pytest.approx(joint(250) - joint(100), abs=1e-5)


@pytest.mark.parametrize(("macro_regressors", "has_gaps"), [(0, False), (2, True)])
def test_compiled_sweeps_draw_what_plain_ones_do_from_the_same_stream(macro_regressors, has_gaps):
    yields = dns_yields(70).to_numpy().copy()
    if has_gaps:  # some come after the smoother's covariances have settled
        yields[:10, 0] = yields[45] = yields[55, 1:] = yields[-1, 3] = np.nan
    exogenous = np.random.default_rng(1).normal(size=(70, macro_regressors))
    sampler = Sampler(yields, MATURITIES, exogenous, 40)
    plain, rng = sampler.first(12.0), np.random.default_rng(0)
    for ours in sampler.run(plain, 3, np.random.default_rng(0)):
        plain = plain_sweep(sampler, yields, exogenous, plain, rng)
        for field, expected in zip(ours, plain, strict=True):
            assert field == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_rounding_does_not_move_a_chain_on_a_narrow_range_of_maturities():
    yields = dns_yields(200).to_numpy()[:, -4:]
    decays = []
    for scale in (1, 1 + 1e-15):
        sampler = Sampler(scale * yields, MATURITIES[-4:], np.empty((200, 0)), 120)
        decays.append(sampler.run(sampler.first(12.0), 30, np.random.default_rng(0))[-1].decay)
    assert decays[0] == pytest.approx(decays[1], abs=1e-6)


def test_a_chain_that_breaks_down_is_an_error():
    sampler = Sampler(dns_yields(40).to_numpy(), MATURITIES, np.empty((40, 0)), 40)
    start = sampler.first(12.0)._replace(root=np.zeros((3, 3)))
    with pytest.raises(ValueError, match="not positive definite"):
        sampler.run(start, 2, np.random.default_rng(0))


def test_simulated_quantiles_are_numpys():
    yields = np.random.default_rng(0).normal(size=(2, 2, 13, 3))
    expected = np.quantile(yields, QUANTILE_LEVELS, axis=(1, 2))
    assert summarise(yields).quantiles == pytest.approx(expected)


def test_gibbs_recovers_simulated_parameters_and_the_likelihoods_spread():
    yields = dns_yields(400)
    fit, likelihood = forecaster("bayes-ns1").fit(yields), forecaster("dns").fit(yields)
    truth = {f"phi[{f},{f}]": simulated.PHI[i, i] for i, f in enumerate(FACTORS)}
    truth |= {"decay_months": simulated.DECAY, "h[24m]": 0.0025, "q[level,level]": 0.0625}
    for name, value in truth.items():
        assert abs(fit.parameters[name] - value) < 3 * fit.std_errors[name]
    assert fit.std_errors["decay_months"] == pytest.approx(
        likelihood.std_errors["decay_months"], rel=0.3
    )
    assert fit.converged
    assert fit.parameters["ess[decay_months]"] > 100


def test_held_draws_forecast_from_the_later_curve():
    yields = dns_yields(60)
    estimate = (
        MODELS["bayes-ns1"].configured(draws=60, burn_in=20).estimate(History(yields.iloc[:-3]))
    )
    shifted = yields.copy()
    shifted.iloc[-1] += 3
    before, after = (estimate.predict(History(y), [1]).mean for y in (yields, shifted))
    b = estimate.parameters
    response = nelson_siegel(decay=b["decay_months"]) @ [b[f"phi[{f},level]"] for f in FACTORS]
    assert (after - before)[0] == pytest.approx(3 * response, abs=0.3)


def test_diagnostics_agree_with_an_ar1_and_see_chains_that_disagree():
    normal = np.random.default_rng(0).standard_normal
    chains = arma_generate_sample([1, -0.8], [1], (2, 20_000, 1), distrvs=normal, axis=1)
    ess, r_hat = mixing(chains)
    assert ess[0] == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15)
    assert r_hat[0] < 1.01
    assert mixing(chains + np.array([0, 3])[:, None, None])[1][0] > 1.3
