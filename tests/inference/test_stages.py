import numpy as np
import pandas as pd
import pytest

import epistage
from epistage.inference.build_setup import set_up
from epistage.inference.published import regression_tree
from epistage.inference.schema import Settings
from epistage.inference.stage_transitions import StageDates
from epistage.model import catalog

import stages as benchmark
from support import estimates, noisy_cases, quiet_fit, sir, sir_outbreak

CASES = noisy_cases(sir_outbreak((0.3, 0.06), change=25).cases, dispersion=0.01)
CHANGE = pd.Timestamp("2021-03-26")
QUICK = {"population": 1e6, "method": "gaussian", "draws": 200}


def starts(fit):
    return list(pd.to_datetime(fit.stages.start))[1:]


@pytest.mark.parametrize(
    ("some", "none"), [(30, 40), pytest.param(300, 500, marks=pytest.mark.long)]
)
def test_changes_are_found_and_not_invented(some, none):
    right, error = benchmark.with_changes(some)
    assert right >= 0.85
    assert error <= 2
    assert benchmark.invented(none) <= 0.05


def test_stages_are_found_by_default_with_a_range_for_each_date():
    stages = quiet_fit(CASES, sir(), population=1e6).stages
    assert len(stages) == 2
    low, high = pd.to_datetime([stages.start_low[1], stages.start_high[1]])
    assert low <= CHANGE <= high <= low + pd.Timedelta(days=4)
    assert (stages.low < [3, 0.6]).all()
    assert (stages.high > [3, 0.6]).all()


def test_a_delay_moves_the_dates_and_nothing_else():
    plain, late = (quiet_fit(CASES, sir(), delay=days, **QUICK) for days in (0, 6))
    assert starts(late) == [starts(plain)[0] - pd.Timedelta(days=6)]
    assert list(late.stages.r0) == pytest.approx(list(plain.stages.r0), rel=1e-3)


@pytest.mark.parametrize("fault", ["backlog", "pause", "weekends"])
def test_a_fault_in_reporting_is_no_stage(fault):
    table = noisy_cases(sir_outbreak((0.2,), days=60).cases, dispersion=0.01)
    counts = table.new_cases.to_numpy().copy()
    if fault == "backlog":
        counts[30] *= 12
    elif fault == "pause":
        counts[30:35] = [0, 0, 0, 0, counts[30:35].sum()]
    else:
        for day in range(4, 57, 7):
            counts[day : day + 3] = [0, 0, counts[day : day + 3].sum()]
    assert starts(quiet_fit(table.assign(new_cases=counts), sir(), **QUICK)) == []


def test_cuts_can_be_added_moved_and_dropped():
    def edited(**edit):
        return [str(day.date()) for day in starts(quiet_fit(CASES, sir(), **QUICK, **edit))]

    assert edited(drop_cuts="2021-03-25") == []
    assert edited(move_cuts={"2021-03-27": "2021-03-20"}) == ["2021-03-20"]
    assert edited(add_cuts="2021-03-10") == ["2021-03-10", *edited()]
    with pytest.raises(epistage.InputError, match="no stage begins near 2021-03-10"):
        edited(drop_cuts="2021-03-10")


@pytest.mark.parametrize("ramp", [0, 12])
def test_the_gradient_in_a_date_is_that_of_the_density(ramp):
    setup = set_up(
        epistage.read(CASES)._dataset, catalog.load("sir"), Settings(population=1e6, ramp=ramp)
    )
    first = setup.posterior.day_zero
    posterior = setup.posterior_with(StageDates((first, first + 15, first + 30), (5, 5)))
    at = np.random.default_rng(0).normal(0, 0.3, (len(posterior.unknowns), 1))
    shifts = 1e-5 * np.eye(len(at))
    slopes = (posterior.log_posterior(at + shifts) - posterior.log_posterior(at - shifts)) / 2e-5
    assert posterior.expand(at).gradient[0] == pytest.approx(slopes, rel=2e-3, abs=0.05)


def test_each_split_of_the_tree_is_the_best_that_any_leaf_has():
    settings = Settings(population=1e6, smoothing=1, least_gain=1e-9)
    setup = set_up(epistage.read(CASES)._dataset, catalog.load("sir"), settings)
    tree = regression_tree.grow(setup, 6)
    counts = CASES.new_cases.to_numpy()
    ratios, cuts = counts[1:] / counts[:-1], []

    def squares(cuts):
        leaves = np.split(ratios, sorted(cuts))
        return sum(len(x) * x.var() if len(x) > 1 else np.inf for x in leaves)

    assert len(tree.splits) == 6
    for split in tree.splits:
        best = min(range(len(ratios)), key=lambda cut: squares([*cuts, cut]))
        assert split.day - setup.posterior.day_zero == best
        assert split.gain == pytest.approx(squares(cuts) - squares([*cuts, best]))
        cuts.append(best)


@pytest.mark.parametrize("method", ["linear", "weighted"])
def test_least_squares_on_differences_is_a_linear_regression(method):
    rng, levels = np.random.default_rng(1), [200.0]
    for _ in range(30):
        levels.append(float(rng.poisson(levels[-1] * 1.1)))
    model = sir(flows={"infection": "S -> I: beta * I"})
    table = pd.DataFrame({"day": range(31), "active": levels})
    fit = quiet_fit(table, model, population=1e6, stages="none", method=method)
    before = np.array(levels[:-1])
    scale = np.sqrt(before) if method == "weighted" else np.ones(30)
    (slope,), *_ = np.linalg.lstsq((before / scale)[:, None], np.diff(levels) / scale)
    beta = estimates(fit, "beta").iloc[0]
    assert beta.estimate == pytest.approx(slope + 0.1, rel=1e-6)
    assert beta.low < 0.2 < beta.high < beta.low + 0.05


def test_a_regression_names_what_it_cannot_separate():
    model = sir(flows={"infection": "S -> I: beta * I"})
    table = sir_outbreak(days=20)[["active"]]
    settings = {"stages": "none", "method": "linear", "priors": {"gamma": "lognormal(0.1, 1)"}}
    with pytest.raises(epistage.InputError, match="cannot separate beta, gamma"):
        epistage.fit(table, model, population=1e6, **settings)


def test_a_ramp_is_a_smooth_change_even_where_two_overlap():
    settings = {"stages": ["2021-03-16", "2021-03-21"], "ramp": 9, "draws": 100}
    values = {"beta": [0.3, 0.1, 0.2], "I": 20}
    fit = quiet_fit(CASES, sir(), population=1e6, values=values, **settings)

    def share(start):
        passed = np.clip((np.arange(len(CASES)) + 1 - start) / 10, 0, 1)
        return 3 * passed**2 - 2 * passed**3

    betas = 0.3 - 0.2 * share(15) + 0.1 * share(20)
    stages = {day: {"beta": beta} for day, beta in enumerate(betas) if day}
    run = sir().simulate(len(CASES), 1e6, {"beta": 0.3, "I": 20}, stages=stages)
    assert fit.trajectories.fitted.to_numpy() == pytest.approx(run["cases"][1:], rel=1e-5)
