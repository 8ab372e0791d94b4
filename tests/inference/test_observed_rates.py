"""Rates and initial values that come from the data, and rates that are expressions in t."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from epistage import InputError

from support import codes, estimates, quiet_fit, sir, sir_outbreak

POWER = {"values": {"gamma": "a * (t + 1) ^ b"}, "guesses": {"a": 0.05, "b": 0}}


def daily_outbreak():
    """Difference equations with a rising rate of recovery, and one wild day."""
    rng, rows, susceptible, active = np.random.default_rng(0), [(np.nan, 1000.0)], 1e7, 1000.0
    for t in range(30):
        recovered = rng.poisson(0.02 * (t + 1) ** 0.6 * active)
        infected = 0.2 * susceptible * active / 1e7
        susceptible, active = susceptible - infected, active + infected - recovered
        rows.append((recovered * (6 if t == 9 else 1), active))
    dates = pd.date_range("2021-03-01", periods=31, name="date")
    return pd.DataFrame(rows, dates, ["new_recovered", "active"])


def with_rate(table, omit=(), **settings):
    rate = {"parameter": "gamma", "count": "recovered", "omit": omit}
    return quiet_fit(table, sir(engine="daily"), population=1e7, rates=[rate], **POWER | settings)


def test_a_rates_curve_is_scipys_with_days_left_out():
    table = daily_outbreak()
    fit = with_rate(table, ["2021-03-11"])
    t = np.delete(np.arange(1, 31), 9)
    observed = (table.new_recovered / table.active.shift()).to_numpy()[t]
    best, covariance = curve_fit(lambda t, a, b: a * t**b, t, observed)
    constants = pd.concat([estimates(fit, "a"), estimates(fit, "b")])
    np.testing.assert_allclose(constants.estimate, best, rtol=1e-4)
    margins = 2.0518 * np.diag(covariance) ** 0.5  # Student's t, with 27 degrees of freedom
    np.testing.assert_allclose(constants.high - constants.estimate, margins, rtol=1e-3)
    assert estimates(fit, "beta").estimate.item() == pytest.approx(0.2, rel=0.02)
    assert "poor_rate_curve" in codes(with_rate(table))


def test_a_rate_sees_nothing_after_the_last_fitted_day():
    table, changed = daily_outbreak(), daily_outbreak()
    changed.loc["2021-03-22":] *= 3
    first, second = (
        with_rate(version, end="2021-03-21").parameters for version in (table, changed)
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_constant_rate_in_continuous_time_from_weekly_totals():
    outbreak = sir_outbreak((0.12,), days=70, first=1000.0)
    removed = 1000 + outbreak.cases.fillna(0).cumsum() - outbreak.active
    table = outbreak[["active"]].assign(total_recovered=removed)[::7]
    rate = {"parameter": "gamma", "count": ["recovered"]}
    fit = quiet_fit(table, sir(parameters={"gamma": 0.5}), population=1e6, rates=[rate])
    assert estimates(fit, "gamma").estimate.item() == pytest.approx(0.1, rel=0.003)


def test_an_expression_in_t_can_replace_any_rate():
    run = sir().simulate(20, 1e6, {"beta": 0, "gamma": "c * t", "c": 0.01, "I": 100})
    np.testing.assert_allclose(run["I"], 100 * np.exp(-0.005 * np.arange(21) ** 2), rtol=1e-5)
    assert sir().r0(values={"gamma": "beta / 4"}).value == pytest.approx(4)


def test_r_is_doubted_where_rates_change_within_an_illness():
    assert "r_changes_within_illness" in codes(with_rate(daily_outbreak()))


def test_an_initial_value_is_the_sum_of_its_series():
    table = sir_outbreak().assign(current_hidden=7.0)[["active", "current_hidden"]]
    initial = {"I": ["active", "current_hidden"]}
    fit = quiet_fit(table, sir(), population=1e6, start="2021-03-03", initial=initial)
    assert estimates(fit, "I").estimate.item() == pytest.approx(table.active.iloc[2] + 7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"initial": {"I": "activ"}}, 'Did you mean "active"'),
        ({"initial": {"X": "active"}}, "no such compartment"),
        ({"initial": {"I": "active"}, "start": "2021-02-20"}, "no value for it on 2021-02-20"),
        ({"rates": [{"parameter": "gamma", "count": "deaths"}]}, 'no new or total series "deaths"'),
        ({"rates": [{"parameter": "gama", "count": "recovered"}]}, 'Did you mean "gamma"'),
        ({"values": {"gamma": "a * t"}}, 'unknown name "a"'),
        ({"values": {"gamma": "2 * beta", "beta": "gamma"}}, "defined by each other"),
        ({"guesses": {"gamma": 0.2}}, "is fixed, so this would do nothing"),
    ],
)
def test_slips_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        quiet_fit(daily_outbreak(), sir(), population=1e7, **settings)
