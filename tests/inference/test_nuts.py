import json
import sys

import numpy as np
import pandas as pd
import pytest

from epistage import InputError
from epistage.inference.nuts import sampler

from support import codes, estimates, noisy_cases, quiet_fit, sir, sir_outbreak

CASES = noisy_cases(sir_outbreak(days=20).cases)


def test_nuts_agrees_with_the_default_and_reports_its_diagnostics(tmp_path):
    fit, default = (quiet_fit(CASES, sir(), population=1e6, method=m) for m in ("nuts", "auto"))
    bounds = [estimates(result, "beta")[["low", "high"]].to_numpy()[0] for result in (fit, default)]
    np.testing.assert_allclose(*bounds, atol=0.1 * np.ptp(bounds[1]))

    assert "R-hat" in fit.save(tmp_path).read_text("utf-8")
    convergence = json.loads((tmp_path / "summary.json").read_text())["regions"]["all"]["nuts"]
    assert (
        convergence["r_hat"] < 1.03,
        convergence["effective_draws"] > 200,
        convergence["divergences"],
    ) == (
        True,
        True,
        0,
    )
    assert fit.to_arviz().posterior["beta"].shape == (4, 250)
    assert default.to_arviz().posterior["beta"].shape == (1, 1000)


def test_too_few_draws_are_warned_of_and_a_seed_repeats():
    one, same = (
        quiet_fit(CASES, sir(), population=1e6, method="nuts", draws=100) for _ in range(2)
    )
    assert "nuts_unmixed" in codes(one)
    pd.testing.assert_frame_equal(one.parameters, same.parameters, check_exact=True)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(InputError, match=r"\[bayes\]"):
        quiet_fit(CASES, sir(), population=1e6, method="nuts")


def test_the_draws_of_a_curved_density_have_its_moments():
    """x is standard normal, and y is normal about x² / 2 with sd 0.5."""

    def density(points):
        x, y = points.T
        gap = (y - x**2 / 2) / 0.25
        return -0.5 * x**2 - 0.125 * gap**2, np.column_stack([x * gap - x, -gap])

    start = np.zeros((1, 2)), np.diag([1.0, 4.0])
    (x, y), convergence = sampler.sample(
        density, *start, 40_000, np.random.default_rng(0), lambda _: None
    )
    assert [x.mean(), x.var(), y.mean(), y.var()] == pytest.approx([0, 1, 0.5, 0.75], abs=0.04)
    assert np.mean(np.abs(x) > 1.96) == pytest.approx(0.05, abs=0.006)
    assert convergence.r_hat < 1.01


def test_groups_that_stay_in_separate_modes_fail_the_diagnostics():
    def density(points):
        gaps = points - 20 * np.sign(points)
        return -0.5 * gaps[:, 0] ** 2, -gaps

    modes = np.array([[-20.0], [20.0]])
    _, convergence = sampler.sample(
        density, modes, np.eye(1), 1000, np.random.default_rng(1), lambda _: None
    )
    assert not convergence.is_good
