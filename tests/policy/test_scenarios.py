import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epistage
from epistage.policy.scenarios import outcomes
from epistage.policy.scenarios.schema import WhatIf

from support import command, noisy_cases, quiet_fit, quietly, sir, sir_outbreak

CASES = noisy_cases(sir_outbreak((0.3, 0.15), change=25).cases)
DAY_ZERO, UNTIL = pd.Timestamp("2021-03-01"), 120


def date(day):
    return str((DAY_ZERO + pd.Timedelta(days=day)).date())


@pytest.fixture(scope="module")
def exact():
    """Nothing is fitted, so every draw is the one curve that SciPy can check."""
    values = {"beta": [0.3, 0.15], "I": 20}
    return quiet_fit(CASES, sir(), population=1e6, stages=[date(25)], values=values, draws=100)


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(CASES, sir(), population=1e6, stages=[date(25)], draws=400)


def reference(beta):
    """Daily cases and active cases, for a rate that is a function of time and of I."""

    def slope(t, state):
        infection = beta(t, state[1]) * state[0] * state[1] / 1e6
        return [-infection, infection - 0.1 * state[1]]

    days = np.arange(UNTIL + 1)
    states = solve_ivp(slope, (0, UNTIL), [1e6 - 20, 20], t_eval=days, rtol=1e-9, max_step=0.02).y
    return -np.diff(states[0]), states[1]


def values_of(result, code):
    return [d.values for d in result.diagnostics if d.code == code]


def fitted(t):
    return 0.3 if t < 25 else 0.15


def curve(result, series, scenario="it"):
    return result.curves.query("scenario == @scenario and series == @series")["median"].to_numpy()


@pytest.mark.parametrize(
    ("change", "beta"),
    [
        ({"times": {"beta": 0.5}}, lambda t, _: fitted(t) * (0.5 if t >= 50 else 1)),
        (
            {"set": {"beta": "1/20"}, "start": date(10), "end": date(30)},
            lambda t, _: 0.05 if 10 <= t < 30 else fitted(t),
        ),
        ({"fill": {"beta": 0.2}}, lambda t, _: 1 - 0.8 * (1 - 0.15) if t >= 50 else fitted(t)),
        ({"hold": "beta", "start": date(25)}, lambda t, _: 0.3),
        ({"hold": "beta", "start": date(25), "end": date(31)}, lambda t, _: fitted(t - 6)),
        ({"shift": {"beta": -7}, "start": date(25)}, lambda t, _: fitted(t + 7)),
        (
            [
                {"set": {"beta": 0.4}, "start": date(40)},
                {"times": {"beta": 0.5}, "start": date(30)},
            ],
            lambda t, _: 0.2 if t >= 40 else fitted(t) * (0.5 if t >= 30 else 1),
        ),
    ],
)
def test_a_change_is_what_scipy_makes_of_it(exact, change, beta):
    result = quietly(exact.what_if, {"it": change}, until=date(UNTIL))
    cases, active = reference(beta)
    assert curve(result, "cases") == pytest.approx(cases, rel=1e-4)
    row = result.to_frame().query("scenario == 'it'").set_index("series")
    assert row.averted.cases == pytest.approx(
        np.sum(reference(lambda t, _: fitted(t))[0] - cases), rel=1e-4
    )
    assert curve(result, "active") == pytest.approx(active, rel=1e-4)


def test_a_threshold_holds_its_class_there_and_does_nothing_before(exact):
    change = {"times": {"beta": 0.2}, "above": {"I": 5000}, "start": date(0)}
    result = quietly(exact.what_if, {"it": change}, until=date(UNTIL))
    active, before = curve(result, "active"), curve(result, "active", "As fitted")
    assert before.max() > 20_000
    assert active[before < 5000] == pytest.approx(before[before < 5000], rel=1e-9)
    assert active[before > 5100] == pytest.approx(5000, rel=0.01)


def test_a_formula_can_be_changed_and_bounds_hold():
    parameters = {"rate": "0.05 + 0.05", "share": {"value": 0.8, "bounds": [0, 1]}}
    parameters |= {"gamma": "rate * (1 + 0 * t)"}
    model = sir(parameters=parameters, reports={"cases": "share * infection"})
    fit = quiet_fit(CASES, model, population=1e6, stages="none", values={"beta": 0.3, "I": 20})
    changes = {"it": {"times": {"gamma": 2, "share": 10}, "start": date(0)}}
    result = quietly(fit.what_if, changes, until=date(UNTIL))
    run = sir().simulate(UNTIL, 1e6, {"beta": 0.3, "gamma": 0.2, "I": 20})
    assert curve(result, "cases") == pytest.approx(run["cases"][1:], rel=1e-5)


def test_shared_draws_give_a_difference_its_own_narrow_interval(fit):
    table = quietly(fit.what_if, {"it": {"times": {"beta": 0.99}}}).to_frame()
    _, own = (row for _, row in table.query("series == 'cases'").iterrows())
    assert 0 < own.averted_low < own.averted_high < 0.2 * (own.high - own.low)
    assert own.chance_lower == 1


def test_random_paths_share_their_random_numbers(fit):
    changes = {"same": {"times": {"beta": 1}}, "it": {"times": {"beta": 0.5}}}
    result = quietly(fit.what_if, changes, engine="counts", until=date(70))
    assert not result.to_frame().query("scenario == 'same'").filter(like="averted").any(axis=None)
    own, theirs = curve(result, "cases"), curve(result, "cases", "As fitted")
    assert (own[:50] == theirs[:50]).all()
    assert (own[55:] < theirs[55:]).all()
    assert values_of(result, "scenario_has_no_effect") == [{"scenario": "same"}]


def test_needs_follow_from_their_ratios(exact):
    needs = {
        "beds": {"of": "cases", "ratio": 0.1, "stay": 7, "capacity": 2000},
        "staff": {"of": "I", "ratio": 0.5},
        "kits": {"of": "cases", "ratio": 3, "used_up": True},
    }
    result = exact.what_if(needs=needs, until=date(UNTIL)).needs.set_index("need")
    cases, active = reference(lambda t, _: fitted(t))
    beds = 0.1 * np.convolve(cases, np.ones(7))[50:UNTIL]
    expected = [beds.max(), 0.5 * active.max(), 3 * cases[50:].sum()]
    assert result.peak.tolist() == pytest.approx(expected, rel=1e-4)
    assert 0 < result.days_over.beds == np.sum(beds > 2000)


def test_a_wave_that_is_only_put_off_is_warned_of(exact):
    change = {"times": {"beta": 0.1}, "start": date(50), "end": date(200)}
    with pytest.warns(epistage.EpistageWarning) as caught:
        result = exact.what_if({"it": {**change, "end": date(90)}}, until=date(330))
    assert [issued.message.diagnostic for issued in caught] == result.diagnostics
    (values,) = values_of(result, "wave_postponed")
    assert (values["scenario"], values["series"]) == ("it", "cases")
    assert values["ratio"] > 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": {"bta": 2}}, 'no parameter "bta".*\n.*"beta"'),
        ({"times": {"beta": -1}}, "cannot be multiplied"),
        ({"set": {"I": 3}}, 'no parameter "I"'),
        ({"start": date(3)}, "changes nothing"),
        ({"time": {"beta": 2}}, 'unknown key "time"\n.*"times"'),
        ({"times": {"beta": 2}, "start": "2020-01-01"}, "outside the run"),
        ({"times": {"beta": 2}, "start": date(9), "end": date(9)}, "ends before"),
        ({"times": {"beta": 2}, "above": {"H": 1}}, 'no compartment "H"'),
        ({"shift": {"beta": 3}, "start": date(9)}, "stages begin on 2021-03-26"),
        ({"shift": {"gamma": 3}, "start": date(25)}, "does not change between"),
        ({"shift": {"beta": -30}, "start": date(25)}, "past another"),
        ({"set": {"gamma": -1}}, 'scenario "it".*2021-04-20.*negative'),
    ],
)
def test_bad_changes(exact, change, message):
    with pytest.raises(epistage.InputError, match=message):
        exact.what_if({"it": change})


def test_a_saved_folder_gives_the_same_scenarios(fit, tmp_path):
    changes = {"=it": {"times": {"beta": 0.5}, "above": {"I": 9000}}}
    quietly(fit.what_if, changes, needs={"beds": {"of": "I"}}).save(tmp_path / "a", charts=["svg"])
    assert command("run", tmp_path / "a", "--out", tmp_path / "b").code == 0
    for name in ("scenarios.csv", "scenario-curves.csv", "needs.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert "=it" in (tmp_path / "b/charts/scenario-1.svg").read_text()
    assert "'=it" in (tmp_path / "a/scenarios.csv").read_text()


def test_a_stage_that_was_found_is_held_from_each_draws_own_date():
    noisy = noisy_cases(sir_outbreak((0.3, 0.2), change=25).cases, dispersion=0.05)
    fit = quiet_fit(noisy, sir(), population=1e6, draws=200)
    stage = fit.stages.iloc[1]
    assert stage.start_low < stage.start
    changes = {"it": {"hold": "beta", "start": stage.start}}
    changes["same"] = {"hold": "beta", "start": date(1)}
    result = (
        quietly(fit.what_if, changes).to_frame().query("series == 'cases'").set_index("scenario")
    )
    assert result.averted_high.it == pytest.approx(result.averted_high.same)


def test_a_kept_baseline_changes_nothing(fit):
    estimate, kept = fit._assessment.estimate, {}
    for factor, until in ((0.5, 100), (0.8, 100), (0.8, 120)):
        settings = WhatIf(scenarios={"it": {"times": {"beta": factor}}}, until=date(until))
        quick, afresh = outcomes.run(estimate, settings, kept), outcomes.run(estimate, settings)
        assert quick.table().equals(afresh.table())
        assert quick.curves().equals(afresh.curves())
    assert len(kept) == 2
