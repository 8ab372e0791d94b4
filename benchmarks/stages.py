"""How well does `--stages auto` find changes?    python benchmarks/stages.py [WITH WITHOUT]

SEIR outbreaks are made with SciPy and NumPy alone, with negative binomial noise and a weekday
pattern. A change multiplies or divides transmission by 1.8 to 3, and a stage lasts 15 to 35 days.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import odeint

import epistage
from epistage.inference.build_setup import set_up
from epistage.inference.change_points.choose_stages import choose_stages
from epistage.inference.schema import Settings
from epistage.model import catalog

SIGMA, GAMMA, POPULATION = 1 / 5.2, 1 / 7, 1e7
FIRST_DAY = pd.Timestamp("2021-03-01")


class Outbreak(NamedTuple):
    table: pd.DataFrame
    cuts: list[int]
    r0s: list[float]


def onsets(r0s, lengths, exposed):
    def slope(state, t, beta):
        s, e, i, _ = state
        infection = beta * s * i / POPULATION
        return [-infection, infection - SIGMA * e, SIGMA * e - GAMMA * i, SIGMA * e]

    path = [[POPULATION - 2 * exposed, exposed, exposed, 0]]
    for r0, days in zip(r0s, lengths, strict=True):
        path += list(odeint(slope, path[-1], np.arange(days + 1.0), (r0 * GAMMA,))[1:])
    return np.diff(np.array(path)[:, 3])


def outbreak(changes: int, seed: int) -> Outbreak:
    rng = np.random.default_rng([changes, seed])
    r0s = [rng.uniform(1.6, 3.2) if changes else rng.uniform(0.8, 2.5)]
    for _ in range(changes):
        r0s.append(r0s[-1] * rng.uniform(1.8, 3) ** (-1 if r0s[-1] > 1.2 else 1))
    lengths = rng.integers(15, 36, changes + 1) if changes else rng.integers(30, 121, 1)
    mean = onsets(r0s, lengths, rng.uniform(50, 500))
    pattern = np.exp(rng.uniform(0.3, 1) * np.array([0.2, 0.25, 0.15, 0.1, 0.05, -0.3, -0.55]))
    mean *= np.resize(np.roll(pattern, rng.integers(7)), len(mean)) / pattern.mean()
    size = 1 / rng.uniform(0.005, 0.05)
    dates = FIRST_DAY + pd.to_timedelta(np.arange(len(mean)) + 1, "D")
    counts = rng.negative_binomial(size, size / (size + mean))
    table = pd.DataFrame({"date": dates, "new_cases": counts})
    return Outbreak(table, np.cumsum(lengths[:-1]).tolist(), r0s)


def cuts_in(table: pd.DataFrame) -> list[int]:
    """The first step of `epistage.fit`, whose later ones leave the dates as they are."""
    settings = Settings(population=POPULATION)
    setup = set_up(epistage.read(table)._dataset, catalog.load("seir"), settings)
    first, *later = choose_stages(setup)[0].stage_dates
    return [day - first for day in later]


def with_changes(count: int) -> tuple[float, float]:
    """The share with the right number, and the median days from a change to the nearest cut."""
    right, errors = [], []
    for seed in range(count):
        truth = outbreak(1 + seed % 3, seed)
        cuts = np.array(cuts_in(truth.table))
        right.append(len(cuts) == len(truth.cuts))
        errors += [np.abs(cuts - day).min(initial=999) for day in truth.cuts]
    return float(np.mean(right)), float(np.median(errors))


def invented(count: int) -> float:
    return float(np.mean([bool(cuts_in(outbreak(0, seed).table)) for seed in range(count)]))


if __name__ == "__main__":
    some, none = map(int, sys.argv[1:] or (300, 500))
    began = time.perf_counter()
    share, error = with_changes(some)
    print(f"{some} with 1 to 3 changes: the right number in {share:.1%}, median error {error:g} d")
    print(f"{none} with none: a change was invented in {invented(none):.1%}")
    print(f"{(time.perf_counter() - began) / (some + none):.2f} s for each")
