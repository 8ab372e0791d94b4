"""The optimiser and the samplers, on densities whose answers are known."""

import numpy as np
import pytest
from scipy import optimize

from epistage.inference import laplace, smc
from epistage.inference.optimiser import maximise
from epistage.inference.posterior import Expansion
from epistage.inference.transport_map import TransportMap


def by_smc(density, mode, curvature, count, rng):
    return smc.Chains(density, rng).from_mode(mode, curvature, count)


def by_laplace(*arguments):
    return laplace.sample(*arguments, prune=False)


def ridge(z):
    """A thin parabola, under the standard normal prior."""
    return -0.5 * np.sum(z**2, axis=0) - 0.5 * ((z[1] - z[0] ** 2 + 1) / 0.02) ** 2


def expand_ridge(z):
    slope = np.stack([-2 * z[0], np.ones_like(z[0])], axis=1) / 0.02
    residual = (z[1] - z[0] ** 2 + 1)[:, None] / 0.02
    curvature = np.eye(2) + slope[:, :, None] * slope[:, None]
    return Expansion(ridge(z), -z.T - residual * slope, curvature)


RIDGE_MODE = np.array([0.707, -0.5]), expand_ridge(np.array([[0.707], [-0.5]])).curvature[0]


def test_each_start_reaches_scipys_maximum():
    modes = maximise(expand_ridge, np.array([[2.0, -3.0, 0.9], [2.0, 0.0, -2.0]]))
    best = optimize.minimize(lambda z: -ridge(z), [1, 0], method="Nelder-Mead", tol=1e-12)
    assert modes.converged.all()
    np.testing.assert_allclose(modes.value, -best.fun, atol=1e-4)
    np.testing.assert_allclose(np.abs(modes.z), np.tile(np.abs(best.x), (3, 1)), atol=0.02)


def test_separate_modes_share_the_draws():
    modes = maximise(expand_ridge, np.array([[2.0, -3.0, 0.9], [2.0, 0.0, -2.0]]))
    assert list(modes.shares().values()) == pytest.approx([0.5, 0.5], abs=0.01)


def quantiles_on_a_grid(log_density, levels):
    axis = np.linspace(-5, 5, 1501)
    mass = np.exp(log_density(np.array(np.meshgrid(axis, axis, indexing="ij")))).sum(axis=1)
    return np.interp(levels, np.cumsum(mass) / mass.sum(), axis)


def banana(z):
    """A thin parabola with one mode. Separate modes each get chains of their own."""
    return -0.5 * np.sum(z**2, axis=0) - 0.5 * ((z[1] - z[0] ** 2) / 0.02) ** 2


def plateau(z):
    """A narrow peak, beside a wide region that fits a little worse."""
    peak = np.exp(-0.5 * ((z[0] + 1) / 0.1) ** 2)
    return -0.5 * np.sum(z**2, axis=0) + np.log(peak + 0.03 / (1 + np.exp(-8 * z[0] - 8)))


@pytest.mark.parametrize(
    ("density", "mode", "curvature"),
    [
        (banana, [0.0, 0.0], np.diag([1.0, 2501.0])),
        (plateau, [-1.0, 0.0], np.diag([101.0, 1.0])),
    ],
)
def test_draws_match_quadrature_where_the_gaussian_fails(density, mode, curvature):
    arguments = density, np.array(mode), curvature, 4000, np.random.default_rng(0)
    draws, levels = by_smc(*arguments), [0.05, 0.25, 0.95]
    assert draws.trusted
    expected = quantiles_on_a_grid(density, levels)
    np.testing.assert_allclose(np.quantile(draws.z[0], levels), expected, atol=0.12)


def test_the_gaussian_is_not_trusted_on_a_ridge():
    assert not by_laplace(ridge, *RIDGE_MODE, 1000, np.random.default_rng(0)).trusted


@pytest.mark.parametrize("method", [by_smc, by_laplace])
def test_a_gaussian_in_many_dimensions(method):
    rng = np.random.default_rng(0)
    design = rng.normal(0, 5, (15, 20))
    curvature = np.eye(20) + design.T @ design

    def density(z):
        return -0.5 * np.sum(z * (curvature @ z), axis=0)

    draws = method(density, np.zeros(20), curvature, 2000, rng)
    assert draws.trusted
    assert -2 * density(draws.z).mean() == pytest.approx(20, rel=0.04)
    expected = np.sqrt(np.diag(np.linalg.inv(curvature)))
    np.testing.assert_allclose(draws.z.std(axis=1), expected, rtol=0.08)


def test_chains_that_run_out_of_time_are_not_trusted(monkeypatch):
    monkeypatch.setattr(smc, "_WARM_ROUNDS", 0)
    monkeypatch.setattr(smc, "_ROUNDS", 1)
    assert not by_smc(ridge, *RIDGE_MODE, 100, np.random.default_rng(0)).trusted


@pytest.mark.parametrize("seed", range(4))
def test_a_transport_map_can_be_undone(seed):
    cloud = np.random.default_rng(0).normal(size=(9, 300))
    cloud[3] += cloud[0] ** 2
    transport = TransportMap(cloud, np.random.default_rng(seed))
    np.testing.assert_allclose(
        transport.inverse(transport.forward(3 * cloud)), 3 * cloud, atol=1e-9
    )
