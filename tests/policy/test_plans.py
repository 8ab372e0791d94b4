import itertools
import json

import numpy as np
import pandas as pd
import pytest

import epistage
from epistage import progress
from epistage.policy.planning import search

import panels
from support import command, noisy_cases, quiet_fit, quietly, sir, sir_outbreak

CASES = noisy_cases(sir_outbreak((0.22,), days=30).cases)
MEASURES = {
    "masks": {"effect": 0.25, "cost": 1},
    "schools": {"effect": 0.3, "cost": 4},
    "work": {"effect": 0.45, "cost": 6, "levels": 2},
}
SMALL = {"period": 40, "periods": 4, "tail": 60, "draws": 1, "resamples": 100}
LEVELS = np.array([1, 1, 2])
EVERY = np.array([*itertools.product(*(range(top + 1) for top in LEVELS.repeat(4)))]).reshape(
    -1, 3, 4
)


@pytest.fixture(scope="module")
def exact():
    values = {"beta": 0.22, "I": 20}
    return quiet_fit(CASES, sir(), population=1e6, stages="none", values=values, draws=100)


@pytest.fixture(scope="module")
def enumerated():
    """Cases, the peak of I, the whole cost and the budget's part of every plan, by plain RK4."""
    shares = EVERY / LEVELS[:, None]
    kept = np.prod(np.array([0.75, 0.7, 0.55])[:, None] ** shares, axis=1)
    active = sir_outbreak((0.22,), days=30)
    state = (
        np.array([1e6 - 20 - active.cases.sum(), active.active.iloc[-1]])[:, None] + 0 * kept[:, 0]
    )
    first, peak = state[0], 0

    def slope(state, beta):
        infection = beta * state[0] * state[1] / 1e6
        return np.array([-infection, infection - 0.1 * state[1]])

    for day in range(220):
        beta = 0.22 * kept[:, min(day // 40, 3)]
        a = slope(state, beta)
        b = slope(state + a / 2, beta)
        c = slope(state + b / 2, beta)
        state = state + (a + 2 * b + 2 * c + slope(state + c, beta)) / 6
        peak = np.maximum(peak, state[1])
    costs = np.array([1, 4, 6]) @ shares / 365
    return first - state[0], peak, costs @ [40, 40, 40, 100], costs.sum(axis=1) * 40


def best(plan, weight=0.7):
    levels = plan.tables["calendar"].query("plan == 'optimal' and weight == @weight").level
    return levels.to_numpy().reshape(-1, plan.tables["calendar"].start.nunique())


def values_of(plan, code):
    (values,) = (d.values for d in plan.diagnostics if d.code == code)
    return values


def runs_last(plans, shortest):
    return np.array([
        all(len([*run]) >= shortest for row in plan for _, run in itertools.groupby(row))
        for plan in plans.tolist()
    ])  # fmt: skip


@pytest.mark.parametrize(
    "constraints",
    [
        {},
        {"banned": ["masks"], "highest": {"work": 1}},
        {"shortest": 2},
        {"capacity": {"I": 15_000}},
        {"budget": 1.2},
        {"budget": 1.6, "capacity": {"I": 30_000}},
    ],
)
@pytest.mark.parametrize("limit", [0, search.ENUMERATED])
def test_the_search_finds_the_best_of_all_plans(exact, enumerated, constraints, limit, monkeypatch):
    monkeypatch.setattr(search, "ENUMERATED", limit)
    cases, peak, cost, spent = enumerated
    allowed = peak <= constraints.get("capacity", {}).get("I", np.inf)
    allowed &= spent <= constraints.get("budget", np.inf)
    if "banned" in constraints:
        allowed &= (EVERY[:, 0] == 0).all(axis=1) & (EVERY[:, 2] <= 1).all(axis=1)
    if "shortest" in constraints:
        allowed &= runs_last(EVERY, 2)
    plan = quietly(exact.plan, MEASURES, constraints=constraints, **SMALL)
    curve = plan.to_frame().query("plan == 'optimal'").sort_values("weight")
    for weight, listed in zip(curve.weight, curve.objective, strict=True):
        objective = weight * cases / cases[0] + (1 - weight) * cost / cost[-1]
        (chosen,) = np.flatnonzero((best(plan, weight) == EVERY).all(axis=(1, 2)))
        assert allowed[chosen]
        assert listed == pytest.approx(objective[chosen], abs=1e-4)
        assert objective[chosen] == pytest.approx(objective[allowed].min(), abs=1e-6), weight
    assert curve.epidemic_loss.is_monotonic_decreasing
    assert curve.economic_loss.is_monotonic_increasing


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"capacity": {"I": 100}}, "the capacity for I binds: with every measure"),
        ({"capacity": {"I": 5000}, "budget": 0.2}, "the budget binds.*\n.*cheapest plan"),
        (
            {"capacity": {"I": 3000}, "banned": ["masks", "work"]},
            "limits on measures bind.*\nAllow more of work.",
        ),
        ({"banned": ["mask"]}, 'no measure "mask"\n.*"masks"'),
        ({"capacity": {"beds": 5}}, 'no need, compartment or report "beds"'),
        ({"shortest": 5}, "cannot stand for 5 periods"),
    ],
)
def test_an_impossible_problem_names_what_binds(exact, constraints, message):
    with pytest.raises(epistage.InputError, match=message):
        exact.plan(MEASURES, constraints=constraints, **SMALL)


def test_without_a_tail_the_end_is_let_go_and_with_one_it_is_not(exact):
    settings = SMALL | {"period": 20, "periods": 8, "weight": 0.9}
    short, long = (quietly(exact.plan, MEASURES, **settings | {"tail": x}) for x in (0, 365))
    assert best(short, 0.9)[:, -1].sum() < 2 <= best(short, 0.9)[:, 0].sum()
    assert best(long, 0.9)[:, -1].sum() >= 2
    assert values_of(long, "wave_if_lifted")["more"]["all"] > 1


def test_a_capacity_holds_in_the_share_of_draws_that_is_asked_for():
    fit = quiet_fit(CASES, sir(), population=1e6, stages="none", draws=200)
    unsure = {
        n: m | {"effect": [m["effect"] - 0.1, m["effect"] + 0.1]} for n, m in MEASURES.items()
    }
    chances, shares = {}, []
    for confidence in (0.5, 0.95):
        constraints = {"capacity": {"I": 20_000}, "confidence": confidence}
        settings = SMALL | {"draws": 100, "weight": 0, "periods": 3}
        with progress.watched_by(lambda task, share: shares.append((task, share))):
            plan = quietly(fit.plan, unsure, constraints=constraints, **settings)
        chances[confidence] = plan.tables["needs"].set_index("plan").chance_over.optimal
    assert chances[0.95] <= 0.05 < 0.2 < chances[0.5] <= 0.5
    assert shares[-1] == ("Planning", 1)


def weekly(plan, name="none"):
    return (
        plan.tables["projections"].query("plan == @name and series == 'cases'")["median"].to_numpy()
    )


def test_the_measures_in_force_are_already_in_the_fit(exact):
    plan = quietly(exact.plan, {"masks": MEASURES["masks"] | {"now": 1}}, **SMALL)
    for name, beta in (("actual", 0.22), ("none", 0.22 / 0.75)):
        run = sir().simulate(184, 1e6, {"beta": 0.22, "I": 20}, stages={30: {"beta": beta}})
        assert weekly(plan, name) == pytest.approx(
            run["cases"][31:].reshape(-1, 7).sum(1), rel=1e-3
        )


def test_vaccination_and_a_variant(exact):
    one, start = {"masks": MEASURES["masks"]}, {"start": "2021-03-31"}
    doses = start | {"per_day": 1, "efficacy": 0.5, "coverage": 0.9}
    plain, vaccinated, variant = (
        weekly(quietly(exact.plan, one, **SMALL | inputs))
        for inputs in (
            {},
            {"vaccination": doses},
            {"variant": {"half": "2021-04-07", "times": 1.3, "days": 1}},
        )
    )
    growth = [np.log(cases[2] / cases[1]) / 7 for cases in (plain, vaccinated, variant)]
    assert growth == pytest.approx([0.12, 0.22 * 0.55 - 0.1, 0.22 * 1.3 - 0.1], abs=0.015)


def test_time_and_contacts_carry_on_in_a_plan():
    """Every flow by contact is scaled, and a season goes on from where it was."""
    values = {"c": "10 + 3 * sin(t / 9)", "q": 0.2, "delta_I": 0.15, "E": 10, "I": 10, "H": 0}
    values |= {"gamma_H": 0.03, "alpha_H": 0.003, "slowing": 0.2, "strain": 0.2}
    fit = quiet_fit(CASES, "quarantine", population=1e6, stages="none", values=values, draws=100)
    plan = quietly(fit.plan, {"it": {"effect": 0.2, "cost": 1, "now": 1}}, **SMALL)
    values |= {"c": "(10 + 3 * sin(t / 9)) * k", "k": 1}
    run = epistage.load_model("quarantine").simulate(184, 1e6, values, stages={30: {"k": 1.25}})
    assert weekly(plan) == pytest.approx(run["cases"][31:].reshape(-1, 7).sum(1), rel=1e-3)


@pytest.mark.parametrize(
    ("measures", "settings", "message"),
    [
        ({}, {}, "no measures to choose from"),
        ({"a": {"effect": 0.1}}, {}, "costs are not known"),
        ({"a": {"cost": 1}}, {}, "no series to learn from"),
        (MEASURES | {"a": {"cost": 1}}, {}, 'the measure "a": it has no effect'),
        ({"a": {"effect": 0.1, "cost": 1, "series": "shut"}}, {}, 'no series "shut"'),
        (MEASURES, {"loss": "I"}, "is a level"),
        (MEASURES, {"weight": 70}, "weight"),
        (MEASURES, {"period": "week"}, "a number of days"),
    ],
)
def test_bad_settings(exact, measures, settings, message):
    with pytest.raises(epistage.InputError, match=message):
        exact.plan(measures, **settings)


@pytest.fixture(scope="module")
def learn():
    rng = np.random.default_rng(3)
    counts, output = panels.simulate(rng, panels.truth(rng), regions=20, days=460)

    def planned(counts=counts, output=output):
        data, indicator = panels.read(counts, output)
        window = {"start": "2020-11-18", "until": "2020-12-30", "stages": "none"}
        settings = {
            "region": "R03",
            "method": "gaussian",
            "draws": 100,
            "series": ["cases", "deaths"],
        }
        fit = quiet_fit(data, "hospital", **window, **settings)
        measures = {name: dict(m) for name, m in panels.MEASURES.items()}
        indicators = {"output": {"series": "output", "data": indicator}}
        small = {"periods": 3, "tail": 30, "draws": 16, "resamples": 100, "support": "aid"}
        return quietly(fit.plan, measures, indicators=indicators, **small)

    return planned, planned(), counts, output


def test_nothing_after_the_last_fitted_day_changes_the_best_plan(learn):
    planned, plan, *tables = learn
    other = planned(*(table[table.date <= "2020-12-30"] for table in tables))
    for name in ("measures", "economy", "relations"):
        pd.testing.assert_frame_equal(plan.tables[name], other.tables[name])
    assert (best(plan) == best(other)).all()
    assert "In fact" in plan.findings[0]
    assert "In fact" not in other.findings[0]


def test_the_parts_of_the_gap_add_up_and_averted_losses_are_differences(learn):
    tables = learn[1].tables
    parts = tables["economy"].query("indicator == 'output'").estimate
    gaps = tables["gaps"].query("indicator == 'output' and '2020-01-01' < date <= '2020-12-30'")
    assert parts.sum() == pytest.approx(gaps.gap.mean())
    figures = tables["outcomes"].set_index(["plan", "figure"]).estimate
    harm = figures[:, "cost of the epidemic"]
    assert figures["optimal", "economic loss averted"] == pytest.approx(harm.none - harm.optimal)
    assert harm.none > harm.optimal > 0


def test_a_saved_folder_gives_the_same_plans(learn, tmp_path):
    learn[1].save(tmp_path / "a", charts=["svg"])
    outcome = command("run", tmp_path / "a", "--out", tmp_path / "b")
    assert outcome.code == 0, outcome.err
    for name in learn[1].tables:
        first, second = (pd.read_csv(tmp_path / x / f"{name}.csv") for x in "ab")
        pd.testing.assert_frame_equal(first, second, rtol=1e-9)
    summary = json.loads((tmp_path / "b/summary.json").read_text("utf-8"))
    regions = {d["code"]: d["region"] for d in summary["diagnostics"]}
    assert regions["effects_are_associations"] is None
    assert regions == {d.code: d.region for d in learn[1].diagnostics}
    assert summary["warnings"] == [d["message"] for d in summary["diagnostics"]]
    assert all(warning in outcome.err for warning in summary["warnings"])


def test_a_measure_shows_in_the_reports_only_after_their_delay():
    values = {"beta": 0.22, "I": 20}
    fit = quiet_fit(CASES, sir(), population=1e6, stages="none", values=values, delay=9, draws=100)
    plan = quietly(fit.plan, {"masks": MEASURES["masks"] | {"now": 1}}, **SMALL)
    run = sir().simulate(184, 1e6, values, stages={39: {"beta": 0.22 / 0.75}})
    assert weekly(plan) == pytest.approx(run["cases"][31:].reshape(-1, 7).sum(1), rel=1e-3)


def test_an_unconstrained_capacity_and_a_wave_beyond_the_tail_are_warned_of(exact):
    needs = {"beds": {"of": "I", "capacity": 10}}
    plan = quietly(
        exact.plan, MEASURES, **SMALL | {"period": 5, "tail": 14, "after": "lift"}, needs=needs
    )
    assert values_of(plan, "capacity_unconstrained") == {"need": "beds", "chance": 1}
    assert values_of(plan, "wave_beyond_tail")["weekly_ratio"] > 1.1


def test_a_series_that_a_region_lacks_is_not_taken_for_zero(learn):
    planned, _, counts, output = learn
    blanked = counts.assign(new_deaths=counts.new_deaths.mask(counts.region == "R07"))
    without, plan = (planned(table, output) for table in (counts[counts.region != "R07"], blanked))
    pd.testing.assert_frame_equal(plan.tables["measures"][:1], without.tables["measures"][:1])
    assert values_of(plan, "regions_lack_series") == {"series": {"R07": "deaths"}}
    for series in ("A", "aid"):
        with pytest.raises(epistage.InputError, match=f'R03: the data have no "{series}"'):
            planned(counts.assign(**{series: counts[series].mask(counts.region == "R03")}), output)
