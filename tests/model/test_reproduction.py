import math

import numpy as np
import pytest

import epistage
from epistage import InputError
from epistage.model.expression import parse

from support import model_of, sir


def check(model, expected, population=None):
    """The value, and the formula worked out with the model's own numbers."""
    found = model.r0(population)
    assert found.value == pytest.approx(expected, rel=1e-10)
    scope = model._definition.inputs_with({"N": population or 1e6})
    assert parse(found.formula, scope, "").evaluate(scope) == pytest.approx(expected, rel=1e-10)
    return found.formula


def test_sir():
    assert check(sir(), 4) == "beta/gamma"


def test_seirr_has_the_published_formula_and_value():
    beta, k, mu, alpha, gamma = 4.308, 0.202, 3.236, 1 / 5.4, 1 / 13
    check(epistage.load_model("seirr"), beta * (k + alpha / gamma) / (alpha + mu))
    assert round(epistage.load_model("seirr").r0().value, 3) == 3.286


def test_births_and_deaths():
    flows = {"birth": "-> S: mu * N"} | {f"d{name}": f"{name} -> : mu * {name}" for name in "SIR"}
    check(sir(parameters={"mu": 0.02}, flows=flows), 0.4 / 0.12)


def test_importation_is_not_transmission():
    check(sir(flows={"imports": "-> I: 3"}), 4)


def test_the_recovered_are_susceptible_but_the_vaccinated_are_not():
    model = sir(compartments=["S", "I", "R", "V"], initial={"R": 100, "V": "0.25 * N"})
    check(model, 3)


def test_a_force_of_infection_with_its_own_name():
    flows = {"infection": "S -> I: lambda * S"}
    assert (
        check(sir(parameters={"lambda": "beta * I / (S + I + R)"}, flows=flows), 4) == "beta/gamma"
    )


def test_two_routes_from_one_force():
    model = sir(
        compartments=["S", "I", "A", "R"],
        infected=["I", "A"],
        parameters={"p": 0.3, "force": "beta * (I + A / 2) / N"},
        flows={
            "infection": "S -> I: p * force * S",
            "silent": "S -> A: (1 - p) * force * S",
            "clearing": "A -> R: 2 * gamma * A",
        },
    )
    check(model, 4 * (0.3 + 0.7 / 4))


def test_relapse():
    model = sir(
        compartments=["S", "I", "L", "R"],
        infected=["I", "L"],
        flows={"hide": "I -> L: 0.3 * I", "relapse": "L -> I: 0.1 * L", "cure": "L -> R: 0.1 * L"},
    )
    check(model, 0.4 / (0.4 - 0.3 * 0.5))


def groups(contacts):
    size = range(len(contacts))
    flows = {f"out{i}": f"I{i} -> : I{i} / 4" for i in size}
    for i in size:
        force = " + ".join(f"c{i}{j} * I{j}" for j in size if contacts[i][j])
        flows[f"in{i}"] = f"S{i} -> I{i}: S{i} * ({force}) / N"
    return model_of(
        compartments=[f"{kind}{i}" for kind in "SI" for i in size],
        infected=[f"I{i}" for i in size],
        parameters={f"c{i}{j}": contacts[i][j] for i in size for j in size},
        initial={f"S{i}": f"N / {len(contacts)}" for i in size[1:]},
        flows=flows,
    )


@pytest.mark.parametrize(
    ("contacts", "expected"),
    [
        ([[0, 2], [3, 0]], 2 * math.sqrt(6)),  # host and vector
        ([[2, 0], [0, 3]], 6),  # two strains
        ([[2, 1], [1, 2]], 6),
    ],
)
def test_two_groups(contacts, expected):
    check(groups(contacts), expected)


def test_three_groups_have_a_value_and_no_formula():
    contacts = [[3, 1, 2], [1, 2, 1], [2, 1, 5]]
    found = groups(contacts).r0()
    assert found.value == pytest.approx(max(np.linalg.eigvalsh(contacts)) * 4 / 3)
    assert found.formula is None


def test_mass_action_needs_the_population():
    model = sir(parameters={"beta": 1e-4}, flows={"infection": "S -> I: beta * S * I"})
    check(model, 2, population=2000)
    with pytest.raises(InputError, match="depends on the population"):
        model.r0()


def test_rates_that_change_with_time_are_taken_on_day_0():
    check(sir(flows={"infection": "S -> I: beta * (1 + cos(t)) * S * I / N"}), 8)


def test_algebra_that_would_explode_is_not_attempted():
    parameters = {"a0": "I / N + beta"} | {f"a{i + 1}": f"a{i} * (a{i} + {i})" for i in range(60)}
    model = sir(parameters=parameters, flows={"other": "R -> S: 0 * min(a60, 1)"})
    assert (model.r0().value, model.r0().formula) == (pytest.approx(4), None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"infected": []}, "no flow makes new infections"),
        ({"parameters": {"gamma": 0}}, "not defined"),
        ({"parameters": {"beta": -1}}, "not defined"),
    ],
)
def test_where_there_is_no_r0(changes, message):
    with pytest.raises(InputError, match=message):
        sir(**changes).r0()


@pytest.mark.parametrize(
    "flows",
    [
        {"infection": "S -> I: max(0, beta * S * I / N)"},
        {"infection": "S -> I: beta * S * I / N / (1 + sqrt(I / N))"},
        {"infection": "S -> I: beta * (1 + max(0, a)) * S * I / N"},
        {"infection": "S -> I: min(1, exp(exp(exp(exp(7 / 2))))) * beta * S * I / N"},
        {"removal": "I -> R: min(I, gamma * I)"},
        {"removal": "I -> R: max(0, gamma * I)"},
    ],
)
def test_kinks_give_the_right_value_and_never_a_wrong_formula(flows):
    found = sir(flows=flows, parameters={"a": -0.5}).r0()
    assert found.value == pytest.approx(4)
    assert found.formula in (None, "beta/gamma")


def test_a_rate_with_no_limit_per_case_has_no_r0():
    with pytest.raises(InputError, match="not defined"):
        sir(flows={"infection": "S -> I: beta * S * I ^ 0.9 / N"}).r0()


def test_a_long_chain():
    size = range(30)
    force = " + ".join(f"b{i} * I{i}" for i in size)
    flows = {f"f{i}": f"I{i} -> {f'I{i + 1}' * (i < 29)}: g{i} * I{i}" for i in size}
    model = model_of(
        compartments=["S", *(f"I{i}" for i in size)],
        infected=[f"I{i}" for i in size],
        parameters={f"b{i}": 0.1 for i in size} | {f"g{i}": 2 for i in size},
        flows=flows | {"infection": f"S -> I0: ({force}) * S / N"},
    )
    check(model, 1.5)


def test_a_value_can_replace_an_expression():
    assert sir(parameters={"beta": "3 * gamma"}).r0(values={"beta": 0.2}).value == pytest.approx(2)
    with pytest.warns(epistage.EpistageWarning) as caught:
        assert sir().r0(1000, {"S": 500}).value == pytest.approx(2)
    diagnostic = caught[0].message.diagnostic
    assert diagnostic.code == "unplaced_population"
    assert diagnostic.values == {"share": pytest.approx(0.49)}
