import itertools

import numpy as np
import pytest
from scipy import special, stats

import epistage
from epistage import InputError
from epistage.engine.codegen import jit
from epistage.engine.codegen.kernel import write_kernel
from epistage.engine.steppers import ode

from support import model_of, sir


def test_the_published_wuhan_row():
    values = {"beta": 4.308, "k": 0.202, "mu": 3.236, "E": 1502, "I": 1349, "R": 57}
    active = epistage.load_model("seirr").simulate(100, 2_001_272, values)["I"]
    assert active.shape == (101,)
    assert (active.argmax(), active.max()) == (26, pytest.approx(39_507.1, abs=0.1))


def test_the_final_size_of_sir():
    left = -special.lambertw(-4 * (1 - 1e-5) * np.exp(-4)).real / 4
    assert sir().simulate(500, 1e6)["S"][-1] == pytest.approx(1e6 * left, rel=1e-6)


def test_the_tableau_has_order_five():
    """One step of y' = y gives the exponential's series up to the fifth power."""
    matrix = np.zeros((7, 7))
    for row, weights in enumerate(ode.WEIGHTS, 1):
        matrix[row, :row] = weights
    np.testing.assert_allclose(matrix.sum(axis=1)[1:], ode.NODES, rtol=1e-13)
    terms = np.array([np.linalg.matrix_power(matrix, k).sum(axis=1) for k in range(5)])
    np.testing.assert_allclose(terms @ matrix[-1], 1 / special.factorial(range(1, 6)), rtol=1e-12)
    np.testing.assert_allclose(terms[:4] @ ode.ERROR_WEIGHTS, 0, atol=1e-14)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(tolerance):
    found = sir().simulate(8, 1e6, {"beta": 3, "gamma": 0}, tolerance=tolerance)["I"]
    logistic = 1e6 / (1 + (1e5 - 1) * np.exp(-3 * np.arange(9)))
    assert np.abs(found / logistic - 1).max() < 20 * tolerance


def test_a_stage_begins_exactly_on_its_day():
    run = sir().simulate(10, 100, {"beta": 0}, stages={4: {"gamma": "3/2"}})
    days = np.arange(11)
    expected = 10 * np.exp(-0.1 * np.minimum(days, 4) - 1.5 * np.maximum(days - 4, 0))
    np.testing.assert_allclose(run["I"], expected, rtol=1e-5)


def test_a_count_is_the_flow_over_the_day_before():
    run = sir(reports={"seen": "0.25 * infection"}).simulate(60, 1e6)
    np.testing.assert_allclose(run["seen"], [0, *(-0.25 * np.diff(run["S"]))], atol=1e-8)


def test_births_deaths_and_rates_that_follow_time():
    model = model_of(
        compartments=["X"],
        parameters={"rate": "2 * t"},
        flows={"in": "-> X: rate", "out": "X -> : X"},
    )
    t = np.arange(11)
    np.testing.assert_allclose(model.simulate(10, 5)["X"], 2 * t - 2 + 7 * np.exp(-t), rtol=1e-6)
    np.testing.assert_allclose(model.simulate(10, 5, {"rate": 5})["X"], 5)


def test_a_hundred_compartments():
    names = [f"X{i}" for i in range(100)]
    flows = {a: f"{a} -> {b}: 2 * {a}" for a, b in itertools.pairwise(names)}
    run = model_of(compartments=names, flows=flows).simulate(20, 1)
    found = [run[name][20] for name in names[:-1]]
    np.testing.assert_allclose(found, stats.poisson(40).pmf(range(99)), atol=1e-8)


def test_the_daily_engine_is_the_difference_equation():
    s, i, expected = 990.0, 10.0, [10.0]
    for t in range(30):
        infections = 0.4 * s * i / 1000 / (1 + t)
        s, i = s - infections, i + infections - 0.1 * i
        expected.append(i)
    model = sir(engine="daily", flows={"infection": "S -> I: beta * S * I / N / (1 + t)"})
    np.testing.assert_allclose(model.simulate(30, 1000)["I"], expected, rtol=1e-13)


@pytest.mark.parametrize("engine", ["ode", "daily"])
def test_a_run_is_the_same_to_the_bit_in_any_batch_on_any_threads(engine, monkeypatch):
    model, betas = sir(), np.random.default_rng(0).uniform(0.05, 0.95, 3001)
    monkeypatch.setenv("EPISTAGE_THREADS", "3")
    batch = model.simulate(100, 1e6, {"beta": betas}, engine=engine)["I"]
    monkeypatch.setenv("EPISTAGE_THREADS", "1")
    backwards = model.simulate(100, 1e6, {"beta": betas[::-1]}, engine=engine)["I"]
    np.testing.assert_array_equal(batch, backwards[::-1])
    for path in (0, 1500, 3000):
        alone = model.simulate(100, 1e6, {"beta": betas[path]}, engine=engine)["I"]
        np.testing.assert_array_equal(batch[path], alone)


def test_arrays_add_leading_axes():
    run = sir().simulate(5, [1e3, 1e4], {"beta": [[0.2], [0.3], [0.4]]})
    assert run["I"].shape == (3, 2, 6)
    np.testing.assert_array_equal(run["I"][1, 1], sir().simulate(5, 1e4, {"beta": 0.3})["I"])
    assert run.to_frame().iloc[-1].tolist() == [5, 5, *(run[name][2, 1, 5] for name in "SIR")]


def test_lanes_become_vector_instructions():
    machine = jit.target_machine()
    module = jit.optimised(write_kernel(sir()._definition, "ode", 16), machine)
    assembly = machine.emit_assembly(module)
    assert "mulpd" in assembly or ".2d" in assembly


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ("I -> R: I * (1 - t / 20)", r"on day 2[01].*negative"),
        ("I -> R: I / R", "on day 0, the rate is infinite"),
        ("I -> R: I * sqrt(5 - t) / 9", "on day 5, the rate is not a number"),
        ("-> R: 1 / (5 - t)", "on day 5, the rate becomes infinite"),
        ("I -> R: 100", r"on day 0\.10.*from I, which is empty"),
    ],
)
def test_a_bad_rate_names_its_flow_and_day(flow, message):
    with pytest.raises(InputError, match=f'my.toml, flow "removal": {message}'):
        sir(flows={"removal": flow}).simulate(50, 1e6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": {"bta": 1}}, '(?s)no parameter or compartment "bta".*"beta"'),
        ({"values": {"I": 600, "R": 600}}, r"I = 600, R = 600\) add up to more than N = 1,000"),
        ({"values": {"I": -1}}, "out of range"),
        ({"values": {"beta": float("nan")}}, "out of range"),
        ({"values": {"beta": None}}, "out of range"),
        ({"values": {"beta": "fast"}}, 'unknown name "fast"'),
        ({"values": {"beta": [0.3, -1]}}, 'flow "infection", path 1: on day 0'),
        ({"values": {"beta": [1, 2], "gamma": [1, 2, 3]}}, "do not go together"),
        ({"values": {"gamma": 2}, "engine": "daily"}, "people leave I, which holds 10"),
        ({"values": {"beta": np.ones(1_000_001)}}, "limit is 1,000,000"),
        ({"values": {"beta": np.ones(10_000)}, "days": 30_000}, "values in the result"),
        ({"population": None}, "population is not known"),
        ({"population": 0}, "population is 0"),
        ({"days": 10**9}, "limit of 36,500"),
        ({"days": 2.5}, "whole number"),
        ({"stages": {99: {"beta": 1}}}, "outside the run"),
        ({"stages": {3: {"I": 1}}}, "cannot change between stages"),
        ({"engine": "odd"}, "Choose from: ode, daily"),
        ({"stages": [5]}, "Map each day"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        sir().simulate(**{"days": 10, "population": 1000} | arguments)


def test_a_bad_report_is_not_blamed_on_a_flow():
    with pytest.raises(InputError, match='report "ratio": on day 0'):
        sir(reports={"ratio": "removal / R"}).simulate(5, 1000)
