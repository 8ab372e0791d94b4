import dataclasses

import numpy as np
import pytest

from epistage import InputError

from support import estimates, noisy_cases, quiet_fit, sir, sir_outbreak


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
    assert any("2 combinations of the 3" in warning for warning in fit.warnings)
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
