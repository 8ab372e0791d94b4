"""How often do the 95% intervals hold the truth?    python benchmarks/calibration.py [OUTBREAKS]

Outbreaks are made with SciPy and NumPy alone, from ranges of values that are not the priors.
Each is fitted with the default settings, and two more weeks are held out.
"""

import sys
import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import odeint

import epistage

SIGMA, GAMMA = 1 / 5.2, 1 / 7
HELD_OUT = 14


class Outbreak(NamedTuple):
    table: pd.DataFrame
    model: str
    settings: dict
    truth: dict[tuple[int, str], float]


def solve(betas, change, population, exposed, infectious, days):
    """SEIR's daily onsets from day 1, and its infectious from day 0."""

    def slope(state, t):
        s, e, i, _ = state
        infection = betas[int(t > change)] * s * i / population
        return [-infection, infection - SIGMA * e, SIGMA * e - GAMMA * i, SIGMA * e]

    start = [population - exposed - infectious, exposed, infectious, 0]
    path = odeint(slope, start, np.arange(days + 1.0), rtol=1e-9, atol=1e-9, hmax=0.5)
    return np.diff(path[:, 3]), path[:, 2]


def noisy(rng, mean, dispersion):
    return rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * mean))


def seeded(rng):
    exposed = rng.uniform(15, 150)
    return exposed, exposed * rng.lognormal(0, 0.6)


def daily_cases(rng):
    """Two stages of daily cases, in a known population."""
    betas, start = (rng.uniform(0.3, 0.7), rng.uniform(0.05, 0.2)), seeded(rng)
    change, days, dispersion = int(rng.integers(20, 31)), 60, rng.uniform(0.01, 0.15)
    onsets, _ = solve(betas, change, 2e6, *start, days + HELD_OUT)
    table = pd.DataFrame({"day": np.arange(len(onsets)) + 1})
    table["new_cases"] = noisy(rng, onsets, dispersion)
    truth = {(1, "beta"): betas[0], (2, "beta"): betas[1], (1, "cases.dispersion"): dispersion}
    settings = {"population": 2e6, "stages": [change], "end": days}
    return Outbreak(table, "seir", settings, truth | {(1, "E"): start[0], (1, "I"): start[1]})


def untidy_totals(rng):
    """Running totals with a weekday pattern and missing days, in an unknown population."""
    beta, start, days = rng.uniform(0.35, 0.7), seeded(rng), 70
    population = 10 ** rng.uniform(4, 5)
    onsets, _ = solve((beta, beta), 0, population, *start, days + HELD_OUT)
    pattern = np.resize([1.2, 1.15, 1.1, 1.1, 1.05, 0.8, 0.6], len(onsets))
    totals = np.cumsum([0, *noisy(rng, onsets * pattern, rng.uniform(0.01, 0.08))])
    table = pd.DataFrame({"day": np.arange(len(totals)), "total_cases": totals})
    table = table.drop(rng.choice(np.arange(1, days), 4, replace=False))
    truth = {(1, "beta"): beta, (1, "N"): population, (1, "E"): start[0], (1, "I"): start[1]}
    return Outbreak(table, "seir", {"stages": "none", "end": days}, truth)


def active_cases(rng):
    """A register that noisy daily cases enter and leave at random, so that its errors linger."""
    betas, start = (rng.uniform(0.3, 0.6), rng.uniform(0.05, 0.12)), seeded(rng)
    change, days = int(rng.integers(25, 36)), 70
    _, infectious = solve(betas, change, 2e6, *start, days + HELD_OUT)
    stay = np.exp(-GAMMA)
    active = [rng.poisson(infectious[0])]
    for entering in noisy(rng, infectious[1:] - stay * infectious[:-1], rng.uniform(0.01, 0.1)):
        active.append(rng.binomial(active[-1], stay) + entering)
    table = pd.DataFrame({"day": np.arange(len(active)), "active": active})
    truth = {(1, "beta"): betas[0], (2, "beta"): betas[1], (1, "E"): start[0], (1, "I"): start[1]}
    return Outbreak(table, "seir", {"population": 2e6, "stages": [change], "end": days}, truth)


KINDS = (daily_cases, untidy_totals, active_cases)


def coverage(kind, outbreaks: int) -> dict[str, float]:
    held = defaultdict(list)
    for seed in range(outbreaks):
        outbreak = kind(np.random.default_rng([KINDS.index(kind), seed]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", epistage.EpistageWarning)
            fit = epistage.fit(outbreak.table, outbreak.model, seed=seed, **outbreak.settings)
        estimates = fit.parameters.set_index(["stage", "parameter"])
        for (stage, name), value in outbreak.truth.items():
            low, high = estimates.loc[(stage, name), ["low", "high"]]
            held[f"{name}, stage {stage}" if name == "beta" else name].append(low <= value <= high)
        held["held-out days"].append(fit.metrics.set_index("days").coverage["held_out"])
    return {name: float(np.mean(hits)) for name, hits in held.items()}


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for kind in KINDS:
        print(f"{kind.__doc__} ({count} outbreaks)")
        for name, share in coverage(kind, count).items():
            print(f"  {name:20}{share:6.1%}")
