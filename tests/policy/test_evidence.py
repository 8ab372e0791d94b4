import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import epistage
from epistage.model import catalog, next_generation
from epistage.policy import measures
from epistage.policy.effects import indicators, regression
from epistage.policy.effects.panel import Panel
from epistage.policy.effects.regression import Regression, Rows
from epistage.policy.measures import Measure
from epistage.policy.schema import Indicator

import panels

SINCE = (pd.Timestamp("2020-01-01") - pd.Timestamp(0)).days


def check(table, least_held):
    assert (table.held >= least_held).all(), table
    assert (table.bias.abs() < 0.12 * table.true).all(), table
    assert (table.width[["an effect", "a cost"]] < 0.6 * table.true[["an effect", "a cost"]]).all()


def test_both_regressions_recover_what_is_known():
    table = panels.study(6, 60)
    check(table, 0.65)
    assert (table.held[["an effect", "a cost"]] >= 0.85).all()


@pytest.mark.long
def test_their_intervals_are_honest():
    check(panels.study(100, 60), 0.88)
    assert (panels.study(50, 15).held >= 0.9).all()


def test_measures_that_always_came_together_are_named_and_only_their_sum_is_known():
    rng = np.random.default_rng(1)
    effects = np.array([0.3, 0.0, 0.1, 0.2, 0.0, 0.1])
    learnt, _ = panels.learn(*panels.simulate(rng, (effects, 0.2, effects, 1, 1), twins=True), rng)
    assert [0, 1] in regression.collinear_groups(learnt.measures)
    own, both = (
        regression.mean_interval(x) for x in (learnt.measures[0], learnt.measures[:2].sum(0))
    )
    assert own.low < 0.05 < 0.25 < own.high
    assert both.low < 0.3 < both.high < both.low + 0.1


def test_measures_with_no_effect_do_not_help_on_regions_left_out():
    rng, nothing = np.random.default_rng(2), np.zeros(6)
    for learnt in panels.learn(*panels.simulate(rng, (nothing, 0.4, nothing, 1, 1)), rng):
        assert learnt.held_out.gain.estimate < 0.005
    for learnt in panels.learn(*panels.simulate(rng, panels.truth(rng)), rng):
        assert learnt.held_out.gain.low > 0.05


def test_the_regression_is_bounded_least_squares_with_dummies():
    rng = np.random.default_rng(0)
    region, period = np.divmod(np.arange(300), 10)
    x, weight = rng.normal(size=(300, 3)) + period[:, None], rng.uniform(0.5, 2, 300)
    y = x @ [1, -0.5, 2] + region + np.sin(period) + rng.normal(size=300)
    fit = Regression(Rows(region, period, x, y, weight), np.full(3, 1e6), True, True)
    design = np.column_stack([x, np.eye(30)[region], np.eye(10)[period]]) * weight[:, None] ** 0.5
    lowest = np.append(np.zeros(3), np.full(40, -np.inf))
    expected = optimize.lsq_linear(design, y * weight**0.5, (lowest, np.inf), "bvls").x[:3]
    assert expected[1] == pytest.approx(0, abs=1e-9)
    assert fit.draws(np.ones((1, 30)), rng)[:, 0] == pytest.approx(expected, abs=1e-5)


def test_the_generation_time_is_that_of_two_stays():
    model = catalog.load("hospital")
    chances = next_generation.generation(model, model.inputs_with({"N": 1e6}))
    days = np.arange(len(chances))
    assert chances == pytest.approx(
        stats.expon.cdf(days, 0, 3) - stats.expon.cdf(days, 0, 4), abs=2e-3
    )


def test_levels_stand_until_the_next_and_local_ones_count_for_less():
    days = pd.to_datetime(["2020-01-03", "2020-01-05", "2020-01-07"])
    table = pd.DataFrame(
        {"date": days, "total_cases": [1, 2, 3], "shut": [0, 2, 3], "all": [1, 0, 1]}
    )
    data = epistage.read(table, columns={"shut": "shut:current", "all": "all:current"})

    def of(levels):
        shut = {"shut": Measure(levels=levels, series="shut", flag="all")}
        return Panel.of(data._dataset, ["all"], SINCE + np.arange(8), shut, 0.25).measures[0, 0]

    assert of(4).tolist() == [0, 0, 0, 0, 0.125, 0.125, 0.75, 0.75]
    with pytest.raises(epistage.InputError, match="level 3 on 2020-01-07"):
        of(2)


def gaps(dates, values, **settings):
    cases = epistage.read(pd.DataFrame({"date": ["2020-01-01", "2020-01-02"], "new_cases": [1, 2]}))
    table = epistage.read(pd.DataFrame({"date": dates, "x": values}), columns={"x": "x:current"})
    indicator = Indicator(series="x", **settings)
    return indicators.gaps("it", indicator, [table._dataset], cases._dataset, SINCE)


@pytest.mark.parametrize("step", ["B", "W", "MS", "ME", "QE"])
def test_a_gap_is_the_distance_from_the_earlier_trend(step):
    dates = pd.date_range("2017-01-01", "2020-12-31", freq=step)
    values = 1.03 ** ((dates - dates[0]).days / 365) * np.where(dates >= "2020-04-01", 0.9, 1)
    gap = gaps(dates, values).regions["all"].daily(SINCE + np.array([20, 200, 330]))
    assert gap == pytest.approx([0, -10, -10], abs=0.05)


def test_the_composite_weights_what_a_region_has_on_one_scale():
    dates = pd.date_range("2018-01-01", "2020-12-31", freq="ME")
    shock = np.where(dates >= "2020-04-01", 1.0, 0)
    both = {
        "output": gaps(dates, 100 - 8 * shock, weight=3),
        "jobless": gaps(dates, 5 + 2 * shock, kind="rate", better="lower"),
    }
    days = SINCE + np.arange(364)
    assert both["jobless"].regions["all"].daily(days)[200] == pytest.approx(-2)
    assert indicators.weights(both, "all") == {"output": 0.75, "jobless": 0.25}
    assert indicators.scales(both, days) == pytest.approx({"output": 1, "jobless": 4})
    mixed = indicators.composite(both, {"output": 1, "jobless": 2}, days)
    assert mixed.regions["all"].daily(days)[200] == pytest.approx(-7)


def test_a_table_of_measures(tmp_path):
    path = tmp_path / "measures.csv"
    path.write_text(
        "Measure;Levels;Effect;Effect_low;Effect_high;Cost\nMasks;2;;0,1;0,3;1,5\n学校;;0,2;;;3\n",
        "utf-8",
    )
    read = measures.read(path)
    assert read == {
        "Masks": Measure(levels=2, effect=(0.1, 0.3), cost=1.5),
        "学校": Measure(effect=0.2, cost=3),
    }
    stopped = -np.expm1(-measures.effects(read, 20_000, np.random.default_rng(0)))
    assert np.quantile(stopped, [0.025, 0.975], axis=1).T.ravel() == pytest.approx(
        [0.1, 0.3, 0.2, 0.2], abs=0.003
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("measure,efect\nA,0.1", 'unknown column "efect"\n.*"effect"'),
        ("measure,effect\nA,0.1\nA,0.2", "line 3: each measure needs a name"),
        ("measure,effect\nA,20", "line 2, effect.*\n.*less than 1"),
        ("measure,cost_low\nA,1", "half a range"),
        ("measure,cost\nA,1\nB,much", "line 3.*much"),
    ],
)
def test_bad_tables_of_measures(tmp_path, text, message):
    (tmp_path / "measures.csv").write_text(text)
    with pytest.raises(epistage.InputError, match=message):
        measures.read(tmp_path / "measures.csv")
