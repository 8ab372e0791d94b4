"""Whether the two regressions recover known effects and costs, and their intervals hold them.

The panels are simulated with nothing from epistage. Governments react to deaths and bring their
measures in together, people take care by themselves, transmission drifts, reports come late and
noisy, and all economies share one slump.
"""

import sys

import numpy as np
import pandas as pd
from scipy import signal, stats

import epistage
from epistage.model import catalog, next_generation
from epistage.policy.effects import economy, indicators, regression, transmission
from epistage.policy.effects.panel import Panel
from epistage.policy.measures import Measure
from epistage.policy.schema import Indicator

MEASURES = {name: Measure(levels=2, series=name, flag=f"{name} flag") for name in "ABCDEF"}
DAYS, FIRST = 364, pd.Timestamp("2020-01-01")


def truth(rng):
    """Effects, caution, costs, harm and support. Two measures do nothing, and two are free."""
    effects = rng.permutation([0, 0, *rng.uniform(0.05, 0.3, 4)])
    costs = rng.permutation([0, 0, *rng.uniform(0.5, 3, 4)])
    return effects, rng.uniform(0.1, 0.3), costs, rng.uniform(0.5, 1.5), rng.uniform(0.5, 1.5)


def simulate(rng, known, regions=60, days=DAYS, twins=False):
    """A table of counts and measures, and one of weekly output. Twins: B is always taken with A."""
    effects, caution, costs, harm, help_ = known
    people, level = 10 ** rng.uniform(6.7, 8, regions), rng.normal(0.6, 0.12, regions)
    seeded, keenness = rng.integers(40, 70, regions), rng.normal(0, 0.6, (6, regions))
    state = np.array([people, 0 * people, 0 * people])
    levels, flags = np.zeros((days, 6, regions)), np.ones((days, 6, regions))
    infections, cases, deaths = np.zeros((3, days, regions))
    delays = [np.diff(stats.gamma.cdf(np.arange(81) - 0.5, 6, scale=m / 6)) for m in (10, 24)]
    remembered, drift = np.zeros((2, regions))
    for day in range(1, days):
        risk = np.log1p(remembered / 2 * 1e6 / people / 10)
        levels[day], flags[day] = levels[day - 1], flags[day - 1]
        if day % 7 == 0:
            drift = 0.7 * drift + rng.normal(0, 0.07, regions)
            mood = 0.5 * risk + rng.normal(0.6, 0.6, regions)
            wanted = np.rint(mood + keenness + rng.normal(0, 0.6, (6, regions))).clip(0, 2)
            changes = (rng.random(regions) < 0.25) & (rng.random((6, regions)) < 0.8)
            changes &= day > seeded + 14
            levels[day][changes] = wanted[changes]
            flags[day][changes] = rng.random(changes.sum()) < 0.7
        if twins:
            levels[day, 1], flags[day, 1] = levels[day, 0], flags[day, 0]
        force = levels[day] / 2 * (0.5 + 0.5 * flags[day])
        beta = np.exp(level + drift - effects @ force - caution * risk) / 4
        state[1] += 300 * (day == seeded)
        for _ in range(8):
            flows = np.array([beta * state[0] / people * state[2], state[1] / 3, state[2] / 4]) / 8
            state += np.array([-flows[0], flows[0] - flows[1], flows[1] - flows[2]])
            infections[day] += flows[0]
        past = infections[day::-1][:80]
        for counts, delay, share in zip((cases, deaths), delays, (0.3, 0.007), strict=True):
            mean = share * delay[: len(past)] @ past
            counts[day] = rng.poisson(mean * rng.gamma(25, 1 / 25, regions))
        remembered = remembered * np.exp(-1 / 14) + deaths[day]

    support = np.repeat(rng.random((days // 91 + 1, regions)), 91, axis=0)[:days]
    support *= np.arange(days)[:, None] > seeded + rng.integers(20, 80, regions)
    weekly = signal.lfilter(np.ones(7), [1], deaths, axis=0) * 1e6 / people
    slump = -8 * np.exp(-(((np.arange(days) - 110) / 45) ** 2))[:, None]
    gap = slump - costs @ (levels / 2 * (0.5 + 0.5 * flags)) - harm * np.log1p(weekly / 10)
    gap += help_ * support + rng.normal(0, 0.12, (days, regions)).cumsum(axis=0)
    weeks = gap[: days // 7 * 7].reshape(-1, 7, regions).mean(axis=1)
    weeks = np.vstack([np.zeros((104, regions)), weeks + rng.normal(0, 0.5, weeks.shape)])
    output = 100 * 1.0004 ** np.arange(len(weeks))[:, None] * (1 + weeks / 100)

    names = [f"R{number:02}" for number in range(regions)]

    def table(dates, columns):
        index = pd.MultiIndex.from_product([dates, names], names=["date", "region"])
        return pd.DataFrame({n: x.ravel() for n, x in columns.items()}, index).reset_index()

    columns = {"new_cases": cases, "new_deaths": deaths, "aid": support}
    columns["population"] = np.tile(people.round(), (days, 1))
    for row, name in enumerate(MEASURES):
        columns |= {name: levels[:, row], f"{name} flag": flags[:, row]}
    ends = pd.date_range(FIRST + pd.Timedelta(days=6 - 7 * 104), periods=len(output), freq="7D")
    return table(pd.date_range(FIRST, periods=days), columns), table(ends, {"output": output})


def read(counts, output):
    steps = [name for m in MEASURES.values() for name in (m.series, m.flag)]
    data = epistage.read(counts, columns={name: f"{name}:current" for name in [*steps, "aid"]})
    return data, epistage.read(output, columns={"output": "output:current"})


def learn(counts, output, rng, draws=200):
    data, output = (table._dataset for table in read(counts, output))
    since = (FIRST - pd.Timestamp(0)).days
    days = np.arange(since - 60, since + DAYS)
    panel = Panel.of(data, data.regions, days, MEASURES, 0.5, "aid")
    model, weights = (
        catalog.load("hospital"),
        regression.bootstrap_weights(len(data.regions), draws, rng),
    )
    generation = next_generation.generation(model, model.inputs_with({"N": 1e7}))
    gaps = indicators.gaps("output", Indicator(series="output"), [output], data, since)
    return (
        transmission.estimate(panel, [("cases", 10), ("deaths", 24)], generation, weights, rng),
        economy.estimate(panel, {"output": gaps}, since, weights, rng).responses["output"],
    )


def trial(seed, regions):
    """A row for each figure: its true value, the estimate and the 95% interval."""
    rng = np.random.default_rng([seed, regions])
    effects, caution, costs, _, help_ = known = truth(rng)
    spread, response = learn(*simulate(rng, known, regions), rng)
    figures = [
        *(("an effect", *pair) for pair in zip(effects, spread.measures, strict=True)),
        ("all effects", effects.sum(), spread.measures.sum(axis=0)),
        ("caution", caution, spread.caution),
        *(("a cost", *pair) for pair in zip(costs, response.draws, strict=False)),
        ("all costs", costs.sum(), response.draws[:6].sum(axis=0)),
        ("support", help_, response.draws[-1]),
    ]
    return [(name, true, *regression.mean_interval(draws)) for name, true, draws in figures]


def study(trials, regions):
    rows = [row for seed in range(trials) for row in trial(seed, regions)]
    table = pd.DataFrame(rows, columns=["figure", "true", "estimate", "low", "high"])
    table["held"] = (table.low <= table.true) & (table.true <= table.high)
    table["bias"], table["width"] = table.estimate - table.true, table.high - table.low
    table["error"] = table.bias.abs()
    return table.groupby("figure")[["true", "bias", "error", "width", "held"]].mean()


if __name__ == "__main__":
    for count in (60, 15):
        print(
            f"{count} regions\n{study(int(sys.argv[1]) if sys.argv[1:] else 100, count).round(3)}"
        )
