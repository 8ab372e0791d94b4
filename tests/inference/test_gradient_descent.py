import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from support import codes, command, estimates, noisy_cases, quiet_fit, sir, sir_outbreak

ACTIVE = (sir_outbreak().active * np.random.default_rng(1).lognormal(0, 0.03, 51)).to_frame()


def loss(beta, first, l2):
    def slope(t, y):
        return [-beta * y[0] * y[1] / 1e6, beta * y[0] * y[1] / 1e6 - 0.1 * y[1]]

    path = solve_ivp(slope, (0, 50), [1e6 - first, first], t_eval=range(51), rtol=1e-9).y[1]
    return np.sum((path - ACTIVE.active) ** 2) + l2 * beta**2


@pytest.mark.parametrize("l2", [0, 1e11])
def test_it_reaches_the_minimum_of_the_papers_loss(l2):
    fit = quiet_fit(ACTIVE, sir(), population=1e6, method="gd", l2=l2, iterations=1500)
    fitted = [estimates(fit, name).estimate.item() for name in ("beta", "I")]
    best = minimize(lambda x: np.log(loss(*np.exp(x), l2)), np.log([0.3, 20]), method="Nelder-Mead")
    np.testing.assert_allclose(fitted, np.exp(best.x), rtol=0.005)
    assert fit.losses.loss.iloc[-1] == pytest.approx(loss(*fitted, l2), rel=1e-3)
    assert (abs(fitted[0] - 0.3) > 0.01) == bool(l2)


def test_it_begins_at_the_guesses_and_says_if_it_stopped_early():
    guesses = {"beta": 0.2, "I": 50}
    fit = quiet_fit(ACTIVE, sir(), population=1e6, method="gd", guesses=guesses, iterations=5)
    assert fit.losses.loss[0] == pytest.approx(loss(0.2, 50, 1), rel=1e-5)
    assert fit.losses.loss.is_monotonic_decreasing
    assert "descent_unfinished" in codes(fit)


def test_the_command_makes_5000_iterations_and_keeps_the_ranges(tmp_path):
    noisy_cases(sir_outbreak().cases).to_csv(tmp_path / "a.csv")
    options = "--model sir --population 1e6 --set gamma=0.1 --method gd --to 2021-04-10"
    outcome = command("fit", tmp_path / "a.csv", "--out", tmp_path, *options.split())
    assert "Gradient descent ended at one curve" in outcome.out
    assert len((tmp_path / "loss.csv").read_text().splitlines()) == 5002
    assert "The lowest loss so far" in (tmp_path / "report.html").read_text()
