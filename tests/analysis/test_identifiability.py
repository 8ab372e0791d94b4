import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats

from epistage import InputError

from support import diagnostic, estimates, noisy_cases, quiet_fit, sir, sir_outbreak


@pytest.fixture(scope="module")
def cases():
    return noisy_cases(sir_outbreak(days=30).cases)


def counted(fit):
    return dataclasses.astuple(fit._assessment.combinations)


def test_a_product_of_two_parameters_is_one_combination(cases):
    model = sir(
        parameters={"contacts": {"prior": "lognormal(1, 1)"}},
        flows={"infection": "S -> I: contacts * beta * S * I / N"},
    )
    fit = quiet_fit(cases, model, population=1e6)
    assert counted(fit) == (3, 2, 2)
    counts = diagnostic(fit, "not_identifiable").values
    assert (counts["determined"], counts["unknowns"]) == (2, 3)
    assert counted(quiet_fit(cases, sir(), population=1e6)) == (2, 2, 2)


def test_a_population_is_visible_but_not_determined_in_early_growth(cases):
    assert counted(quiet_fit(cases, sir(), priors={"N": "lognormal(1e7, 1)"})) == (3, 3, 2)


def test_a_priors_influence_is_what_refitting_under_another_prior_shows(cases):
    def peak(median):
        fit = quiet_fit(cases, sir(), priors={"N": f"lognormal({median}, 0.5)"}, draws=4000)
        return fit._assessment.peaks[0]

    first, moved = peak(1e7), peak(1e7 * np.exp(0.5))
    assert first.prior_influence["N"] == pytest.approx(
        moved.size.estimate / first.size.estimate, rel=0.06
    )
    assert first.prior_influence["beta"] == pytest.approx(1, abs=0.02)


def test_a_likelihoods_own_prior_can_be_given(cases):
    fit = quiet_fit(
        cases, sir(), population=1e6, priors={"cases.dispersion": "lognormal(0.5, 0.001)"}
    )
    assert estimates(fit, "cases.dispersion").estimate.item() == pytest.approx(0.5, rel=0.01)
    with pytest.raises(InputError, match=r'Did you mean "cases\.dispersion"'):
        quiet_fit(cases, sir(), priors={"cases.dispersoin": "exponential(5)"})


def test_a_profile_is_scipys():
    """Poisson counts, with the first cases refitted under their prior at each held rate."""
    fit = quiet_fit(
        noisy_cases(sir_outbreak(days=15).cases, dispersion=1e-6),
        sir(),
        population=1e6,
        likelihood="poisson",
        profiles=["beta"],
    )
    seen, profile = fit.trajectories.observed.to_numpy(), fit.profiles[::6]

    def loss(z, beta):
        mean = sir_outbreak((beta,), days=15, first=10 * np.exp(2 * z)).cases[1:]
        return z**2 / 2 - stats.poisson(mean).logpmf(seen).sum()

    losses = np.array(
        [optimize.minimize_scalar(loss, (0, 0.5), args=(b,), tol=1e-4).fun for b in profile.value]
    )
    assert profile.fall.max() > 5
    np.testing.assert_allclose(profile.fall - profile.fall.min(), losses - losses.min(), atol=0.01)


def test_the_profile_of_what_the_data_do_not_see_is_flat(cases, tmp_path):
    fit = quiet_fit(cases, sir(), priors={"N": "lognormal(1e10, 1)"}, profiles="N")
    assert fit.profiles.value.max() > 100 * fit.profiles.value.min()
    assert fit.profiles.fall.max() < 0.05
    fit.save(tmp_path, charts=["svg"])
    assert "Loss of fit with N held" in (tmp_path / "charts/profile-1.svg").read_text()
    with pytest.raises(InputError, match='"gamma" is not a fitted value'):
        quiet_fit(cases, sir(), profiles=["gamma"])
