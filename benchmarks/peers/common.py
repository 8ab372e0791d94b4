"""The problems, and how they are timed. Both environments import this, so it needs only SciPy."""

import json
import os
import sys
import time

import numpy as np
from scipy.integrate import solve_ivp

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
MANY, ERROR = 10_000, 1e-6
TOLERANCES = [float(x) for x in np.logspace(-4, -9, 21)]

# SEIRr, with the values printed for Wuhan.
N, BETA, K, MU, ALPHA, GAMMA = 2_001_272, 4.308, 0.202, 3.236, 1 / 5.4, 1 / 13
START = [N - 1502 - 1349 - 57.0, 1502.0, 1349.0, 57.0, 0.0]
DAYS = np.arange(101.0)
BETAS = BETA * np.linspace(0.9, 1.1, MANY)
CHECKED = [0, MANY // 2, MANY - 1]

# Wuhan's second stage begins on this day. The fits start from these values.
CUT = 35
GUESS = {"beta": 4.308, "later_beta": 4.308, "later_gamma": 1 / 13, "k": 0.202, "mu": 3.236}
GUESS |= {"E": 1502.0, "I": 1349.0, "N": 2e6}

SEIR = {"N": 1e6, "beta": 0.5, "sigma": 1 / 5.2, "gamma": 1 / 7, "E": 10, "I": 10, "days": 200}
SDE = {"upsilon1": 5.17, "upsilon2": 1.35, "p": 0.89, "eta": 0.4, "sigma1": 0.1, "sigma2": 0.1}
SDE_START, SDE_DAYS, SDE_STEP = {"E": 100.0, "Eq": 100.0}, 76, 0.05
DRAWS = 4000


def slope(state, t, beta=BETA, k=K, mu=MU, gamma=GAMMA, people=N):
    s, e, i, _, _ = state.tolist()  # plain floats are the quickest way to write this for SciPy
    infection = beta * (i + k * e) * s / people
    return [-infection, infection - (ALPHA + mu) * e, ALPHA * e - gamma * i, gamma * i, mu * e]


def exact(betas):
    """[run, compartment, day]"""
    options = {"t_eval": DAYS, "rtol": 1e-13, "atol": 1e-10}
    return np.array(
        [
            solve_ivp(lambda t, y, b=b: slope(y, t, b), (0, 100), START, "DOP853", **options).y
            for b in betas
        ]
    )


def once(call):
    began = time.perf_counter()
    found = call()
    return time.perf_counter() - began, found


def best(call, seconds=3.0):
    """The shortest of at least three calls."""
    times = []
    while len(times) < 3 or sum(times) < seconds:
        times.append(once(call)[0])
    return min(times)


def timed(call, answer, scale=1.0):
    """`scale` takes a part of the work on one core to the whole of it on all."""
    first, found = once(call)
    later = best(call)
    return {"first": first + later * (scale - 1), "later": later * scale, "answer": answer(found)}


def at_equal_error(make, settings, picked, betas, scale=1.0):
    """With the first of the `settings` that keeps each compartment within ERROR of its peak."""
    truth, first = exact(betas), None
    for setting in settings:
        call = make(setting)
        seconds, found = once(call)
        first = first or seconds
        error = float((np.abs(picked(found) - truth).max(axis=2) / truth.max(axis=2)).max())
        if error <= ERROR:
            later = best(call)
            return {"first": first + later * (scale - 1), "later": later * scale, "answer": error}
    raise ArithmeticError("no setting is exact enough")


def mean_and_error(values):
    return [float(np.mean(values)), float(np.std(values) / len(values) ** 0.5)]


def serve(functions):
    """Run the one that the command line names, on the data that come in, and print its result."""
    print(json.dumps(functions[sys.argv[1]](**json.load(sys.stdin))))
