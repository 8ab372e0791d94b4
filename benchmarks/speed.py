"""How fast is a solve, and how long does a new model take to compile?"""

import functools
import os
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from scipy.integrate import odeint, solve_ivp

import epistage
from epistage.engine.solver import Schedule, Solver

N, BETA, K, MU, ALPHA, GAMMA = 2_001_272, 4.308, 0.202, 3.236, 1 / 5.4, 1 / 13
VALUES = {"beta": BETA, "k": K, "mu": MU, "E": 1502, "I": 1349, "R": 57}
START = [N - 1502 - 1349 - 57, 1502, 1349, 57, 0]
DAYS = np.arange(101.0)
ERROR = 1e-6
TOLERANCES = np.logspace(-4, -9, 21)

NEW_MODEL = """
compartments = ["S", "E", "A", "I", "H", "R", "D"]
infected = ["E", "A", "I"]
[parameters]
beta = { value = 0.6, prior = "lognormal(0.5, 0.7)" }
[flows]
infection = "S -> E: beta * (1 + 0.2 * cos(t / 58)) * S * (I + A / 2) / N"
silent = "E -> A: 0.4 * E / 4"
onset = "E -> I: 0.6 * E / 4"
clearing = "A -> R: A / 6"
recovery = "I -> R: 0.9 * I / 6"
admission = "I -> H: 0.1 * I / 6"
discharge = "H -> R: 0.8 * H / 10"
death = "H -> D: 0.2 * H / 10"
waning = "R -> S: R / 300"
[initial]
I = 10
[reports]
cases = "onset"
"""


def slope(state, t):
    s, e, i, _, _ = state.tolist()  # plain floats are the quickest way to write this for SciPy
    infection = BETA * (i + K * e) * s / N
    return [-infection, infection - (ALPHA + MU) * e, ALPHA * e - GAMMA * i, GAMMA * i, MU * e]


def seconds(*calls):
    """The best time for each. They take turns, so that a busy spell slows all alike."""
    counts = [max(1, timeit.Timer(call).autorange()[0] // 10) for call in calls]
    rounds = [
        [timeit.timeit(call, number=n) / n for call, n in zip(calls, counts, strict=True)]
        for _ in range(50)
    ]
    return np.min(rounds, axis=0)


def one_solve():
    """Each solver at the loosest tolerance that keeps all compartments within ERROR of the peak."""
    model = epistage.load_model("seirr")
    options = {"t_eval": DAYS, "rtol": 1e-13, "atol": 1e-10}
    truth = solve_ivp(lambda t, y: slope(y, t), (0, 100), START, "DOP853", **options).y

    def ours(tolerance):
        run = model.simulate(100, N, VALUES, tolerance=tolerance)
        return [run[name] for name in model.compartments]

    def scipys(tolerance):
        return odeint(slope, START, DAYS, rtol=tolerance, atol=tolerance).T

    calls = {}
    for name, solve in (("epistage", ours), ("SciPy odeint", scipys)):
        errors = {t: (np.abs(solve(t) - truth).max(1) / truth.max(1)).max() for t in TOLERANCES}
        tolerance = next(float(t) for t, error in errors.items() if error <= ERROR)
        calls[f"{name:13} error {errors[tolerance]:.1e}"] = functools.partial(solve, tolerance)
    times = seconds(*calls.values())
    for name, taken in zip(calls, times, strict=True):
        print(f"one SEIRr solve, {name}{taken * 1e6:8.1f} µs")
    print(f"ratio {times[1] / times[0]:.0f}")


def compiling(folder):
    """With an empty cache."""
    (folder / "new.toml").write_text(NEW_MODEL)
    began = time.perf_counter()
    model = epistage.load_model(folder / "new.toml")
    model.simulate(100, 1e6)
    print(
        f"a new model of 7 compartments, from file to first run {time.perf_counter() - began:.2f} s"
    )

    solver = Solver(model._definition, "ode")
    inputs = np.array([[*model._definition.inputs_with({"N": 1e6}).values()]])[..., None]
    for name, call in (
        ("batches", lambda: solver.many(inputs, Schedule(1))),
        ("gradients", lambda: solver.sensitivities(inputs, inputs[..., None], Schedule(1))),
    ):
        print(f"  and its kernel for {name} {timeit.timeit(call, number=1):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["EPISTAGE_CACHE"] = scratch
        one_solve()
        compiling(Path(scratch))
