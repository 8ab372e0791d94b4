"""What several test files share. The reference solutions here use nothing from epistage."""

import contextlib
import io
import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import tomli_w
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import epistage
from epistage.api.model import Model
from epistage.cli import main
from epistage.model.model_file import define

SIR = {
    "compartments": ["S", "I", "R"],
    "infected": ["I"],
    "parameters": {"beta": {"value": 0.4, "prior": "lognormal(0.4, 1)"}, "gamma": 0.1},
    "flows": {"infection": "S -> I: beta * S * I / N", "removal": "I -> R: gamma * I"},
    "initial": {"I": {"value": 10, "prior": "lognormal(10, 2)"}},
    "reports": {"cases": "infection", "active": "I"},
}


def sir_text(**changes):
    """The SIR model's file, with tables merged and other keys replaced."""
    merged = {k: SIR.get(k, {}) | v if isinstance(v, dict) else v for k, v in changes.items()}
    return tomli_w.dumps(SIR | merged)


def sir(**changes):
    return Model(define(sir_text(**changes), "my.toml"))


def model_of(**content):
    return Model(define(tomli_w.dumps(content), "my.toml"))


def quietly(function, *arguments, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epistage.EpistageWarning)
        return function(*arguments, **settings)


def quiet_fit(*arguments, **settings):
    return quietly(epistage.fit, *arguments, **settings)


def estimates(fit, name):
    return fit.parameters.query("parameter == @name")


def sir_outbreak(betas=(0.3,), change=0, days=50, population=1e6, first=20.0):
    """Expected daily cases and active cases from 2021-03-01, which is day 0."""

    def slope(t, state, beta):
        infection = beta * state[0] * state[1] / population
        return [-infection, infection - 0.1 * state[1]]

    path = [[population - first, first]]
    for day in range(days):
        beta = betas[-1] if day >= change else betas[0]
        path.append(solve_ivp(slope, (0, 1), path[-1], args=(beta,), rtol=1e-10).y[:, -1])
    susceptible, active = np.transpose(path)
    dates = pd.date_range("2021-03-01", periods=days + 1, name="date")
    return pd.DataFrame({"cases": -np.diff(susceptible, prepend=np.nan), "active": active}, dates)


def noisy_cases(expected, seed=0, dispersion=0.02):
    mean = expected.dropna()
    counts = np.random.default_rng(seed).negative_binomial(
        1 / dispersion, 1 / (1 + dispersion * mean)
    )
    return pd.DataFrame({"new_cases": counts}, mean.index)


def waves(regions=6, weeks=30, seed=0, size=300.0):
    """Daily cases whose growth wanders, partly in all regions at once, and deaths 14 days later.

    They run from Sunday 2021-01-03 to a Saturday.
    """
    random, days = np.random.default_rng(seed), 7 * weeks + 14
    jolts = random.normal(0, 0.004, (days, 1)) + random.normal(0, 0.002, (days, regions))
    level = lfilter([1], np.convolve([1, -0.96], [1, -0.995]), jolts, axis=0)
    cases = size * np.exp(level + random.normal(0, 0.5, regions))
    index = pd.MultiIndex.from_product(
        [pd.date_range("2021-01-03", periods=7 * weeks), [f"R{r}" for r in range(regions)]],
        names=["date", "region"],
    )
    means = {"new_cases": cases[14:].ravel(), "new_deaths": 0.1 * cases[:-14].ravel()}
    return pd.DataFrame({name: random.poisson(x) for name, x in means.items()}, index).reset_index()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            code = end.code
    return Outcome(code, out.getvalue(), err.getvalue())


_RATES = (
    "{k} * {a}",
    "3 * {k} * {a} * {b} / N",
    "{k} * {a} * (1 + 0.5 * sin(t / 3))",
    "{k} * {a} / (1 + 5 * {b} / N)",
    "{k} * {a} * exp(-{b} / N) * cos(t / 9) ** 2",
    "{k} * {a} * (0.1 + {b} / N) ** {k}",
    "{k} * {a} * sqrt(1 + t / 20) * tanh(1 + {b} / N)",
    "{k} * {a} * log(2 + {b} / N)",
    "(1 + t / 30) * {k} * {a} / (2 + t) ** {k}",
)


@dataclass
class RandomModel:
    """A closed population with random flows, and stages in which every rate changes."""

    seed: int
    days = 30

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.names = [f"X{i}" for i in range(rng.integers(2, 8))]
        self.flows = []
        for number in range(rng.integers(len(self.names), 2 * len(self.names) + 1)):
            a, target = map(str, rng.choice(self.names, 2, replace=False))
            rate = str(rng.choice(_RATES)).format(k=f"k{number}", a=a, b=rng.choice(self.names))
            self.flows.append((a, target, rate))
        self.population = 10 ** rng.uniform(2, 9)
        shares = 10 ** rng.uniform(-5, -0.9, len(self.names) - 1)
        self.initial = dict(zip(self.names[1:], self.population * shares, strict=True))
        cuts = sorted(rng.choice(np.arange(1, self.days), rng.integers(1, 3), replace=False))
        self.stages = {
            int(day): {f"k{i}": 10 ** rng.uniform(-1.7, 0.5) for i in range(len(self.flows))}
            for day in (0, *cuts)
        }
        self.model = model_of(
            compartments=self.names,
            parameters=self.stages[0],
            flows={f"f{i}": f"{a} -> {b}: {rate}" for i, (a, b, rate) in enumerate(self.flows)},
            initial={name: float(people) for name, people in self.initial.items()},
            reports={"count": "0.5 * f0 + f1", "level": "X0 + 2 * X1"},
        )

    def run(self, **options):
        later = {day: values for day, values in self.stages.items() if day}
        return self.model.simulate(self.days, self.population, stages=later, **options)

    def reference(self):
        """[compartments and the running count, day], by Python's own arithmetic and SciPy."""
        rates = [compile(rate, "rate", "eval") for *_, rate in self.flows]

        def slope(t, state, values):
            scope = values | dict(zip(self.names, state, strict=False), t=t, N=self.population)
            found = [eval(rate, vars(math).copy(), scope) for rate in rates]
            change = np.zeros(len(state))
            for (source, target, _), rate in zip(self.flows, found, strict=True):
                change[self.names.index(source)] -= rate
                change[self.names.index(target)] += rate
            change[-1] = 0.5 * found[0] + found[1]
            return change

        others = list(self.initial.values())
        path = [[self.population - sum(others), *others, 0.0]]
        for start, stop in zip(self.stages, [*list(self.stages)[1:], self.days], strict=True):
            options = {
                "args": (self.stages[start],),
                "rtol": 1e-11,
                "atol": 1e-18 * self.population,
            }
            times = np.arange(start + 1, stop + 1)
            path += list(solve_ivp(slope, (start, stop), path[-1], "DOP853", times, **options).y.T)
        return np.transpose(path)


def codes(result):
    return {diagnostic.code for diagnostic in result.diagnostics}


def diagnostic(result, code):
    """The first of a result's diagnostics with this code."""
    assert code in codes(result)
    return next(each for each in result.diagnostics if each.code == code)
