import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epistage
from epistage.language import speaking

from support import command, estimates, noisy_cases, quiet_fit, sir, sir_outbreak

TRUTH = sir_outbreak((0.3, 0.06), change=25)
SETTINGS = {"population": 1e6, "stages": ["2021-03-26"], "method": "gaussian", "draws": 200}


def test_the_effective_r_follows_the_susceptible():
    truth = sir_outbreak((0.3,), days=80)
    cases = noisy_cases(truth.cases, dispersion=0.001)
    fit = quiet_fit(cases, sir(), population=1e6, stages="none")
    expected = 3 * (1 - (20 + truth.cases.fillna(0).cumsum()) / 1e6)
    assert list(fit.reproduction.r) == pytest.approx(list(expected), rel=0.03)


def test_the_dynamic_rate_is_one_plus_the_rate_of_growth():
    table = pd.DataFrame({"day": range(1, 21), "new_cases": np.round(1e4 * 1.2 ** np.arange(20))})
    rates = quiet_fit(table, sir(), population=1e9, stages="none").reproduction.dynamic_rate
    assert rates[:4].isna().all()
    assert list(rates[4:]) == pytest.approx([1 + np.log(1.2)] * 17, abs=1e-4)


def test_each_factor_of_r_gets_the_share_of_its_logarithm():
    values = {"gamma": [0.1, 0.2], "beta": [0.3, 0.15]}
    fit = quiet_fit(noisy_cases(TRUTH.cases), sir(), values=values, **SETTINGS)
    shares = fit.attribution(1, 2).set_index("parameter").change
    assert dict(shares) == pytest.approx({"beta": -1.125, "gamma": -1.125})


def test_the_shares_add_up_to_the_change_in_r():
    table = noisy_cases(TRUTH.cases).assign(active=TRUTH.active.round())
    settings = {"vary": ["beta", "gamma"], "series": ["cases", "active"]}
    fit = quiet_fit(table, sir(), **settings, **SETTINGS)
    assert len(set(estimates(fit, "gamma").estimate)) == 2
    assert fit.attribution(1, 2).change.sum() == pytest.approx(np.diff(fit.stages.r0)[0])


@pytest.mark.parametrize(("upsilon2", "dies_out"), [(1.05, True), (1.2, False)])
def test_simulation_confirms_itos_threshold(upsilon2, dies_out):
    model = epistage.load_model("screening-reduced")
    values = {"upsilon2": upsilon2, "upsilon1": 0, "p": 0.6, "sigma2": 0.5, "sigma1": 0, "E": 100}
    r0 = model.r0(1e15, values)
    assert (r0.value, r0.ito, r0.additive) == pytest.approx(
        (upsilon2, upsilon2 - 0.125, upsilon2 + 0.125)
    )
    assert (r0.ito < 1) == dies_out
    paths = model.simulate(100, 1e15, values, engine="sde", paths=2000, seed=1)["E"]
    assert np.mean(np.log(paths[:, -1] / 100)) / 100 == pytest.approx(r0.ito - 1, abs=0.006)


def test_the_printed_values_give_the_printed_rc():
    upsilon2 = [1.48, 1.80, 1.59, 1.04, 1.44, 1.23, 1.28, 1.13]
    p = [0.89, 0.86, 0.84, 0.92, 0.95, 0.97, 0.98, 0.99]
    eta = [0.39, 0.40, 0.40, 0.39, 0.39, 0.40, 0.40, 0.39]
    model = epistage.load_model("screening-reduced")
    r0s = [
        model.r0(values=dict(zip(("upsilon2", "p", "eta"), row, strict=True))).value
        for row in zip(upsilon2, p, eta, strict=True)
    ]
    assert r0s == pytest.approx([1.156, 1.42, 1.28, 0.79, 1.07, 0.89, 0.927, 0.82], abs=0.01)


def test_rt_of_steady_growth_is_that_of_euler_and_lotka():
    chances = [0, 0.2, 0.5, 0.3]
    table = pd.DataFrame({"day": range(1, 31), "new_cases": np.round(1e5 * 1.1 ** np.arange(30))})
    last = epistage.rt(table, si=chances).iloc[-1]
    assert last["mean"] == pytest.approx(1 / (chances @ 1.1 ** -np.arange(4.0)), rel=1e-5)
    shape = 1 + table.new_cases[-7:].sum()
    assert last["q0.975"] == pytest.approx(stats.gamma.ppf(0.975, shape) * last["mean"] / shape)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--si-mean", 4], "needs one serial interval"),
        (["--si", "0,0.5"], "not a serial interval"),
        (["--si-mean", 4, "--si-sd", 2, "--window", 90], "too few data"),
        (["--si-mean", 4, "--si-sd", 2, "--series", "deaths"], 'no counts of "deaths"'),
    ],
)
def test_rt_names_slips(tmp_path, options, message):
    noisy_cases(TRUTH.cases).to_csv(tmp_path / "cases.csv")
    outcome = command("rt", tmp_path / "cases.csv", *options)
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("language", "words"), [("en", "The cases of day 21 were negative"), ("zh", "的病例为负")]
)
def test_rt_names_a_series_in_the_readers_language(language, words):
    table = pd.DataFrame({"day": range(1, 31), "new_cases": [50] * 20 + [-3] + [50] * 9})
    with speaking(language), pytest.warns(epistage.EpistageWarning) as caught:
        epistage.rt(table, si_mean=4, si_sd=2)
    assert [w.message.diagnostic.code for w in caught] == ["negative_values_zeroed", "revised_down"]
    assert words in str(caught[0].message)
