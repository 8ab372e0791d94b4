import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epistage
from epistage.data.series import Periods
from epistage.inference.build_setup import set_up
from epistage.inference.schema import Settings
from epistage.observation import likelihoods, weekday
from epistage.observation.likelihoods import Correlated

from support import noisy_cases, sir_outbreak

COUNTS = np.array([0.0, 1, 7, 40, 1000])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (likelihoods.Poisson(np.full(5, 12.0)), stats.poisson(12)),
        (likelihoods.NegativeBinomial(np.full(5, 12.0), 0.25), stats.nbinom(4, 0.25)),
    ],
)
def test_counts_follow_scipys_distributions(ours, theirs):
    np.testing.assert_allclose(ours.log_density(COUNTS), theirs.logpmf(COUNTS), rtol=1e-11)
    drawn = ours._replace(mean=np.full(100_000, 12.0)).draw(np.random.default_rng(0))
    assert (drawn.mean(), drawn.var()) == pytest.approx(theirs.stats(), rel=0.02)


def test_correlated_errors_are_a_multivariate_normal_even_across_gaps():
    days, values = np.array([0, 1, 2, 6, 7]), np.array([10.0, 14, 25, 60, 55])
    expected, noise = (
        np.array([[9.0], [15], [22], [51], [63]]),
        {"scatter": 2.0, "dispersion": 0.01, "memory": 3.0},
    )
    likelihood = Correlated(Periods(days, days, values))
    centre, width = (part.ravel() for part in likelihood._marginal(expected, noise))
    covariance = np.outer(width, width) * np.exp(-np.abs(days - days[:, None]) / 3)
    reference = stats.multivariate_normal(centre, covariance).logpdf(np.sqrt(values + 3 / 8))
    terms = likelihood.distribution(expected, noise).log_density(likelihood.response)
    assert terms.sum() == pytest.approx(reference)


def test_a_projected_level_goes_on_from_the_last_one_seen():
    likelihood = Correlated(Periods(np.array([0]), np.array([0]), np.array([1200.0])))
    expected, noise = (
        np.full((2, 20_000), 1000.0),
        {"scatter": 10.0, "dispersion": 1e-9, "memory": 10.0},
    )
    rng = np.random.default_rng(0)
    soon, late = likelihood.draw(np.array([1, 200]), expected, expected[0], noise, rng)
    assert soon.mean() == pytest.approx(1000 + 200 * np.exp(-0.1), rel=0.005)
    assert (late.mean(), late.var()) == pytest.approx((1000, 10_000), rel=0.03)


@pytest.mark.parametrize("totals", ["increments", "levels"])
@pytest.mark.parametrize("likelihood", ["auto", "poisson", "least-squares", "correlated"])
def test_the_posteriors_gradient_agrees_with_finite_differences(likelihood, totals):
    outbreak = sir_outbreak(days=30)
    table = pd.DataFrame(
        {"total_cases": noisy_cases(outbreak.cases).new_cases.cumsum(), "active": outbreak.active}
    ).drop(outbreak.index[[5, 6, 20]])
    settings = Settings(
        stages=["2021-03-15"],
        vary=["beta", "gamma"],
        series=["cases", "active"],
        likelihood=likelihood,
        totals=totals,
        weekday=True,
        bounds={"beta": (0.1, 2)},
    )
    posterior = set_up(
        epistage.read(table)._dataset, epistage.load_model("seir")._definition, settings
    ).posterior
    size = len(posterior.unknowns)
    point = np.random.default_rng(0).normal(0, 0.3, (size, 1))
    expansion, steps = posterior.expand(point), 1e-4 * np.eye(size)
    differences = (
        posterior.log_posterior(point + steps) - posterior.log_posterior(point - steps)
    ) / 2e-4
    assert expansion.value == pytest.approx(posterior.log_posterior(point), rel=1e-6)
    np.testing.assert_allclose(expansion.gradient[0], differences, rtol=1e-3, atol=1e-3)


def test_a_weekday_pattern_is_found_where_there_is_one_and_seldom_elsewhere():
    def share(pattern):
        days, rng = np.arange(42), np.random.default_rng(0)
        mean = 50 * np.exp(0.08 * days) * np.resize(pattern, 42)
        series = (rng.negative_binomial(30, 30 / (30 + mean)).astype(float) for _ in range(200))
        return np.mean([weekday.is_present(Periods(days - 1, days, counts)) for counts in series])

    assert share([1] * 7) < 0.03
    assert share([1.2] * 5 + [0.6, 0.4]) > 0.97
