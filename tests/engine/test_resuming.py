"""Runs that start from a given state and time."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epistage.engine.codegen.kernel import STEPPERS
from epistage.engine.failure import explain
from epistage.engine.solver import Schedule, Solver, State

from support import sir

DAYS, CHANGE, RUNS = 12, 5, 19
RANDOM = [scheme for scheme, stepper in STEPPERS.items() if stepper.streams]
MODEL = sir(
    flows={
        "infection": "S -> I: beta * (1 + 0.5 * sin(t / 3)) * S * I / N",
        "birth": "-> S: 0.01 * N",
    },
    noise={"infection": "0.2 * infection", "removal": "0.05 * I"},
    reports={"seen": "I * exp(-t / 20)"},
)._definition
PEOPLE = np.array([[900.0, 1500.0, 400.0], [50.0, 20.0, 300.0], [50.0, 700.0, 0.0]])
TIMES = np.array([0.0, 7.0, 31.25])


def inputs_of(*betas, runs=RUNS, model=MODEL, **values):
    """[stage, input, run], with a stage for each beta."""
    stages = [model.inputs_with({"N": 1000.0, "beta": beta, **values}).values() for beta in betas]
    return np.array([[np.broadcast_to(value, runs) for value in stage] for stage in stages], float)


def schedule_of(days, *starts, key=(3, 4)):
    return Schedule(days, (0, *starts), tolerance=1e-10, substeps=4, key=key)


def assert_same(scheme, actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-8 if scheme == "ode" else 0)


@pytest.mark.parametrize("scheme", STEPPERS)
def test_a_run_that_is_split_on_any_day_equals_the_unbroken_run(scheme):
    solver, inputs = Solver(MODEL, scheme), inputs_of(np.linspace(0.3, 0.6, RUNS), 0.2)
    whole = solver.many(inputs, schedule_of(DAYS, CHANGE))
    assert not whole.failed.any()
    for day in range(DAYS + 1):
        first = solver.many(inputs, schedule_of(day, min(day, CHANGE)))
        # Streams that are passed on owe nothing to the key.
        rest = schedule_of(DAYS - day, max(CHANGE - day, 0), key=(8, 9))
        second = solver.many(inputs, rest, first.end)
        np.testing.assert_array_equal(first.outputs, whole.outputs[:, : day + 1])
        assert_same(scheme, second.outputs[:, 1:], whole.outputs[:, day + 1 :])
        assert_same(scheme, second.end.compartments, whole.outputs[:3, -1])
        np.testing.assert_array_equal(second.end.time, DAYS)
        np.testing.assert_array_equal(second.end.streams, whole.end.streams)


@pytest.mark.parametrize("scheme", STEPPERS)
def test_a_single_run_can_go_on_a_day_at_a_time(scheme):
    solver, inputs, state = Solver(MODEL, scheme), inputs_of(0.4), None
    whole = solver.many(inputs, schedule_of(DAYS)).outputs[..., 0]
    for day in range(1, DAYS + 1):
        solution = solver.one(inputs[0, :, 0], schedule_of(1), state)
        state = solution.end
        assert state.time == day
        assert_same(scheme, solution.outputs[:, 1], whole[:, day])


def test_each_run_starts_at_its_own_time_and_state_even_above_n():
    def slope(t, state):
        infection = 0.4 * (1 + 0.5 * np.sin(t / 3)) * state[0] * state[1] / 1000
        return [10 - infection, infection - 0.1 * state[1], 0.1 * state[1]]

    solver, start = Solver(MODEL, "ode"), State(TIMES, PEOPLE)
    outputs = solver.many(inputs_of(0.4, runs=3), schedule_of(DAYS), start).outputs
    for run, time in enumerate(TIMES):
        t = time + np.arange(DAYS + 1)
        exact = solve_ivp(slope, t[[0, -1]], PEOPLE[:, run], "DOP853", t, rtol=1e-12, atol=1e-10).y
        np.testing.assert_allclose(outputs[:3, :, run], exact, rtol=1e-8)
        np.testing.assert_allclose(outputs[-1, :, run], exact[1] * np.exp(-t / 20), rtol=1e-8)


@pytest.mark.parametrize("scheme", ["ode", "daily"])
@pytest.mark.parametrize("days", [1, DAYS])
def test_jacobians_in_the_start_state_match_finite_differences(scheme, days):
    """The first three directions move a compartment each, and the last moves beta."""
    solver, inputs, schedule = Solver(MODEL, scheme), inputs_of(0.4, runs=3), schedule_of(days)
    seeds, start_seeds = np.zeros((1, len(MODEL.inputs), 4, 3)), np.eye(3, 4)[..., None]
    seeds[0, MODEL.inputs.index("beta"), 3] = 0.01
    start = State(TIMES, PEOPLE + 1)
    solution, slopes = solver.sensitivities(inputs, seeds, schedule, start, start_seeds)
    assert_same(scheme, solution.end.compartments, solver.many(inputs, schedule, start).end[1])
    np.testing.assert_array_equal(solution.end.time, TIMES + days)

    def moved(direction, step):
        state = State(TIMES, start.compartments + step * start_seeds[:, direction])
        return solver.many(inputs + step * seeds[:, :, direction], schedule, state).outputs

    for direction in range(4):
        expected = (moved(direction, 0.01) - moved(direction, -0.01)) / 0.02
        np.testing.assert_allclose(slopes[:, direction], expected, rtol=1e-5, atol=1e-6)


def test_a_model_too_large_to_unroll_resumes_with_its_jacobian():
    names = [f"X{i}" for i in range(20)]
    flows = {name: f"{name} -> R: 0.1 * {name}" for name in names}
    model = sir(compartments=["S", "I", "R", *names], flows=flows)._definition
    inputs, start = inputs_of(0.0, runs=1, model=model), State(3.0, np.arange(23.0))
    seeds = np.zeros((*inputs.shape[:2], 23, 1))
    solver, start_seeds = Solver(model, "daily"), np.eye(23)[..., None]
    solution, slopes = solver.sensitivities(inputs, seeds, Schedule(1), start, start_seeds)
    np.testing.assert_allclose(solution.end.compartments[3:, 0], 0.9 * np.arange(3, 23))
    np.testing.assert_allclose(slopes[3:23, :, 1, 0], 0.9 * np.eye(23)[3:])


@pytest.mark.parametrize("scheme", RANDOM)
def test_resampled_runs_share_a_future_only_if_they_share_a_stream(scheme):
    solver, inputs, schedule = Solver(MODEL, scheme), inputs_of(0.6, I=50), schedule_of(6)
    end = solver.many(inputs, schedule).end
    unbroken, ancestors = solver.many(inputs, schedule, end).outputs, np.full(RUNS, 2)

    def futures(streams):
        start = State(end.time, end.compartments[:, ancestors], streams)
        return solver.many(inputs, schedule, start).outputs

    copied, kept, fresh = futures(end.streams[:, ancestors]), futures(end.streams), futures(None)
    np.testing.assert_array_equal(copied, unbroken[..., ancestors])
    np.testing.assert_array_equal(kept[..., 2], unbroken[..., 2])
    assert len(np.unique(kept[1].T, axis=0)) == len(np.unique(fresh[1].T, axis=0)) == RUNS
    np.testing.assert_array_equal(fresh, futures(None))


@pytest.mark.parametrize("scheme", RANDOM)
def test_fresh_streams_repeat_no_earlier_start(scheme):
    model = sir(noise={"infection": "0.2 * infection"})._definition
    solver, inputs = Solver(model, scheme), inputs_of(0.6, runs=2000, model=model, I=100)
    plain = solver.many(inputs, schedule_of(1)).outputs
    same, later = (
        solver.many(inputs, schedule_of(1), State(time, plain[:3, 0, 0])).outputs for time in (0, 1)
    )
    np.testing.assert_array_equal(same, plain)
    assert abs(np.corrcoef(plain[0, 1], later[0, 1])[0, 1]) < 0.08


@pytest.mark.parametrize("scheme", ["ode", "daily", "euler", "gillespie"])
def test_a_failure_is_dated_by_the_models_time_and_lasts(scheme):
    model = sir(flows={"removal": "I -> R: 0.1 * I * (19.99 - t) / 20"}, noise={"removal": 0.1})
    solver = Solver(model._definition, scheme)
    inputs, start = inputs_of(0.1, runs=3, model=solver.model), State(TIMES + 11, PEOPLE)
    solution = solver.many(inputs, schedule_of(4), start)
    assert solution.failed.tolist() == [False, True, True]
    assert solution.halts[0, 1:] == pytest.approx([20, 42.25], abs=0.05)
    at = inputs[..., 2], solution.halts[:, 2]
    error = explain(solver.model, scheme, *at, start=PEOPLE[:, 2])
    assert error.problem.startswith("on day 42.25, the rate is negative")
    again = solver.many(inputs, schedule_of(1), solution.end._replace(time=0.0))
    assert again.failed.tolist() == [False, True, True]


@pytest.mark.parametrize("people", [-1.0, np.nan, np.inf])
def test_an_impossible_state_is_blamed_and_the_unused_initial_values_are_not(people):
    solver, inputs = Solver(MODEL, "ode"), inputs_of(0.4, I=5000)[..., 0]
    assert not solver.one(inputs[0], schedule_of(3), State(7.0, PEOPLE[:, 1])).failed
    state = np.array([5000.0, 10.0, people])
    halts = solver.one(inputs[0], schedule_of(3), State(7.0, state)).halts
    assert halts[0] == 7
    assert 'initial value "R"' in explain(MODEL, "ode", inputs, halts, start=state).where


@pytest.mark.parametrize(
    "start",
    [
        State(np.nan, PEOPLE),
        State(0.0, PEOPLE[:1]),
        State(TIMES[:2], PEOPLE),
        State(0.0, PEOPLE, np.ones((4, 3), np.uint64)),
    ],
)
def test_a_malformed_state_never_reaches_the_kernel(start):
    with pytest.raises(ValueError, match=r"a start needs|broadcast"):
        Solver(MODEL, "milstein").many(inputs_of(0.4, runs=3), schedule_of(1), start)
