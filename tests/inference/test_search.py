"""The optimiser and the sampler, on densities whose answers are known."""

import numpy as np
import pytest
from scipy import optimize

from epistage.inference import laplace, smc
from epistage.inference.optimiser import maximise
from epistage.inference.posterior import Expansion
from epistage.inference.transport_map import TransportMap


def ridge(scores):
    """A thin parabola, under the standard normal prior."""
    return -0.5 * np.sum(scores**2, axis=0) - 0.5 * ((scores[1] - scores[0] ** 2 + 1) / 0.02) ** 2


def expand_ridge(scores):
    slope = np.stack([-2 * scores[0], np.ones_like(scores[0])], axis=1) / 0.02
    residual = (scores[1] - scores[0] ** 2 + 1)[:, None] / 0.02
    curvature = np.eye(2) + slope[:, :, None] * slope[:, None]
    return Expansion(ridge(scores), -scores.T - residual * slope, curvature)


RIDGE_SUMMIT = np.array([0.707, -0.5]), expand_ridge(np.array([[0.707], [-0.5]])).curvature[0]


def test_each_start_climbs_to_scipys_summit_and_both_summits_count():
    modes_found = maximise(expand_ridge, np.array([[2.0, -3.0, 0.9], [2.0, 0.0, -2.0]]))
    best = optimize.minimize(lambda z: -ridge(z), [1, 0], method="Nelder-Mead", tol=1e-12)
    assert modes_found.converged.all()
    np.testing.assert_allclose(modes_found.value, -best.fun, atol=1e-4)
    np.testing.assert_allclose(
        np.abs(modes_found.scores), np.tile(np.abs(best.x), (3, 1)), atol=0.02
    )


def test_separate_summits_share_the_draws():
    modes_found = maximise(expand_ridge, np.array([[2.0, -3.0, 0.9], [2.0, 0.0, -2.0]]))
    assert list(modes_found.shares().values()) == pytest.approx([0.5, 0.5], abs=0.01)


def quantiles_on_a_grid(log_density, levels):
    axis = np.linspace(-5, 5, 1501)
    mass = np.exp(log_density(np.array(np.meshgrid(axis, axis, indexing="ij")))).sum(axis=1)
    return np.interp(levels, np.cumsum(mass) / mass.sum(), axis)


def banana(scores):
    """A thin parabola with one summit. Separate summits each get chains of their own."""
    return -0.5 * np.sum(scores**2, axis=0) - 0.5 * ((scores[1] - scores[0] ** 2) / 0.02) ** 2


def plateau(scores):
    """A narrow summit, beside a wide region that fits a little worse."""
    summit = np.exp(-0.5 * ((scores[0] + 1) / 0.1) ** 2)
    return -0.5 * np.sum(scores**2, axis=0) + np.log(
        summit + 0.03 / (1 + np.exp(-8 * scores[0] - 8))
    )


@pytest.mark.parametrize(
    ("density", "mode", "curvature"),
    [
        (banana, [0.0, 0.0], np.diag([1.0, 2501.0])),
        (plateau, [-1.0, 0.0], np.diag([101.0, 1.0])),
    ],
)
def test_draws_match_quadrature_where_the_gaussian_fails(density, mode, curvature):
    arguments = density, np.array(mode), curvature, 4000, np.random.default_rng(0)
    draws, levels = smc.sample(*arguments), [0.05, 0.25, 0.95]
    assert draws.trusted
    expected = quantiles_on_a_grid(density, levels)
    np.testing.assert_allclose(np.quantile(draws.scores[0], levels), expected, atol=0.12)


def test_the_gaussian_is_not_trusted_on_a_ridge():
    assert not laplace.sample(ridge, *RIDGE_SUMMIT, 1000, np.random.default_rng(0)).trusted


@pytest.mark.parametrize("method", [smc.sample, laplace.sample])
def test_a_gaussian_in_many_dimensions(method):
    rng = np.random.default_rng(0)
    design = rng.normal(0, 5, (15, 20))
    curvature = np.eye(20) + design.T @ design

    def density(scores):
        return -0.5 * np.sum(scores * (curvature @ scores), axis=0)

    draws = method(density, np.zeros(20), curvature, 2000, rng)
    assert draws.trusted
    assert -2 * density(draws.scores).mean() == pytest.approx(20, rel=0.04)
    expected = np.sqrt(np.diag(np.linalg.inv(curvature)))
    np.testing.assert_allclose(draws.scores.std(axis=1), expected, rtol=0.08)


def test_chains_that_run_out_of_time_are_not_trusted(monkeypatch):
    monkeypatch.setattr(smc, "_WARM_ROUNDS", 0)
    monkeypatch.setattr(smc, "_ROUNDS", 1)
    assert not smc.sample(ridge, *RIDGE_SUMMIT, 100, np.random.default_rng(0)).trusted


@pytest.mark.parametrize("seed", range(4))
def test_a_chart_can_be_undone(seed):
    cloud = np.random.default_rng(0).normal(size=(9, 300))
    cloud[3] += cloud[0] ** 2
    chart = TransportMap(cloud, np.random.default_rng(seed))
    np.testing.assert_allclose(chart.bend(chart.flatten(3 * cloud)), 3 * cloud, atol=1e-9)
