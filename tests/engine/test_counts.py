import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import epistage
from epistage import InputError
from epistage.engine.quantile_sketch import BATCH, Sketch

from support import command, model_of, sir

SCHEMES = ["hybrid", "binomial", "gillespie"]
EXITS = model_of(
    compartments=["X", "A", "B", "C"],
    parameters={"a": 0.1, "b": 0.0, "c": 0.0},
    flows={"fa": "X -> A: a * X", "fb": "X -> B: b * X", "fc": " -> C: c"},
)


def counts(model, days, population, values=None, paths=20_000, **options):
    options = {"engine": "counts", "seed": 1} | options
    return model.simulate(days, population, values, paths=paths, **options)


def agrees(drawn, law):
    edges = np.unique(law.ppf(np.linspace(0.001, 0.999, 40)))
    seen = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    expected = len(drawn) * np.diff([0, *law.cdf(edges), 1])
    return stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 0.001


@pytest.mark.parametrize(
    ("people", "chance"),
    [
        (1, 0.3),
        (19, 0.5),
        (21, 0.5),
        (100, 0.11),
        (100, 0.97),
        (5000, 0.7),
        (1e9, 3e-9),
        (1e9, 0.2),
    ],
)
def test_one_leap_is_binomial(people, chance):
    run = counts(EXITS, 1, people, {"a": -np.log1p(-chance)}, 200_000, step=1)
    assert agrees(run["A"][:, 1], stats.binom(int(people), chance))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("arrivals", [0.7, 400])
def test_exits_compete_and_arrivals_are_poisson(scheme, arrivals):
    run = counts(EXITS, 2, 300, {"a": 0.3, "b": 0.6, "c": arrivals}, scheme=scheme)
    gone = 1 - np.exp(-1.8)
    assert agrees(run["A"][:, 2], stats.binom(300, gone / 3))
    assert agrees(run["B"][:, 2], stats.binom(300, gone * 2 / 3))
    assert agrees(run["C"][:, 2], stats.poisson(2 * arrivals))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("r0", "first"), [(2.0, 1), (1.5, 3)])
def test_extinction_and_final_size_of_sir(scheme, r0, first):
    values = {"beta": r0 / 2, "gamma": 0.5, "I": first}
    options = {"scheme": scheme} | ({"step": 0.02} if scheme == "binomial" else {})
    run = counts(sir(), 130, 10_000, values, 3000, **options)
    low, high = run.extinction.interval
    assert low < r0**-first < high
    assert high - low < 0.04
    assert not run.extinction.undecided
    attacked = 1 - run["S"][:, -1] / 10_000
    expected = optimize.brentq(lambda z: z - 1 + np.exp(-r0 * z), 0.01, 1)
    assert attacked[attacked > 0.1].mean() == pytest.approx(expected, abs=0.008)


def test_gillespie_gives_the_exact_sizes_of_a_household_outbreak():
    chances, sizes = {(4, 1): 1.0}, np.zeros(5)
    while chances:
        (s, i), chance = max(chances.items())
        del chances[s, i]
        if not i:
            sizes[s] += chance
            continue
        infects = 0.4 * s / 5 / (0.4 * s / 5 + 0.1)
        for state, share in (((s - 1, i + 1), infects), ((s, i - 1), 1 - infects)):
            if share:
                chances[state] = chances.get(state, 0) + chance * share
    left = counts(sir(), 250, 5, {"I": 1}, scheme="gillespie")["S"][:, -1]
    assert stats.chisquare(np.bincount(left.astype(int)), sizes * len(left)).pvalue > 0.001


@pytest.mark.parametrize("name", ["sir", "seir", "seirr"])
def test_a_large_outbreak_follows_the_ode(name):
    model, values = epistage.load_model(name), {"I": 1e5}
    expected = model.simulate(120, 1e9, values)["I"]
    found = counts(model, 120, 1e9, values, 30)["I"].mean(axis=0)
    assert np.abs(found - expected).max() < 0.004 * expected.max()


def test_a_rate_that_changes_is_followed():
    model = model_of(compartments=["X", "C"], flows={"f": " -> C: 2 * t"})
    assert counts(model, 5, 1)["C"][:, -1].mean() == pytest.approx(25, rel=0.015)


def test_a_daily_model_keeps_its_mean():
    model = model_of(compartments=["X", "A"], flows={"f": "X -> A: 0.5 * X"}, engine="daily")
    assert agrees(counts(model, 2, 100)["X"][:, -1], stats.binom(100, 0.25))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_people_are_whole_and_all_there(scheme):
    values, stages = {"E": 2.6, "I": 3.7}, {30: {"beta": 0}}
    run = counts(epistage.load_model("seir"), 60, 5000, values, 50, scheme=scheme, stages=stages)
    people = np.array([run[name] for name in "SEIR"])
    assert (people == people.round()).all()
    assert people.min() == 0
    assert (people.sum(axis=0) == 5000).all()
    assert (run["S"][:, 30] == run["S"][:, -1]).all()
    assert (run["cases"][:, 1:] == np.diff(run["I"] + run["R"])).all()


@pytest.mark.parametrize("scheme", [*SCHEMES, "milstein", "euler"])
def test_a_path_depends_only_on_the_seed_and_its_number(scheme, monkeypatch):
    model = sir(noise={"infection": "sqrt(infection)", "removal": "sqrt(removal)"})
    options = {"scheme": scheme, "engine": "counts" if scheme in SCHEMES else "sde"}

    def run(threads, paths, **more):
        monkeypatch.setenv("EPISTAGE_THREADS", str(threads))
        return counts(model, 60, 20_000, {"I": 3}, paths, **options, **more)["I"]

    many = run(1, 1000)
    assert (run(3, 1000) == many).all()
    assert (run(2, 21) == many[:21]).all()
    assert (run(1, None) == many[0]).all()
    assert (run(1, 21, seed=2) != many[:21]).any()
    assert (run(1, 21, seed=None) != run(1, 21, seed=None)).any()


def test_the_sketch_is_near_the_true_quantiles():
    values = np.random.default_rng(0).lognormal(size=(2, 1, 300_000))
    values[1].sort()  # the worst order
    sketch, levels = Sketch(), np.array([0.001, 0.025, 0.5, 0.9])
    for first in range(0, values.shape[-1], BATCH):
        sketch.add(values[..., first : first + BATCH])
    reached = np.mean(values <= sketch.quantiles(levels).values[..., None], axis=-1)
    assert np.abs(reached.T - levels).max() < 0.001


def test_an_ensemble_sums_up_the_same_paths_and_does_not_keep_them():
    options = {"engine": "counts", "seed": 1, "step": 1, "paths": 100_000}
    run = sir().simulate(30, 1e4, {"I": 2}, **options)
    tracemalloc.start()
    found = sir().ensemble(30, 1e4, {"I": 2}, quantiles=[0.1, 0.5, 0.9], **options)
    held = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert held < run._outputs.nbytes / 3
    assert found.extinction == run.extinction
    for level, row in zip(found.levels, found["I"], strict=True):
        low, high = np.quantile(run["I"], [level - 0.002, level + 0.002], axis=0)
        assert ((low <= row) & (row <= high)).all()


def test_the_command():
    line = "simulate sir --days 40 --population 1000 --set I=1 --engine counts --paths 200 --seed 4"
    first, again, summed = (command(*f"{line} {x}".split()) for x in ("", "", "--quantiles 0.5,1"))
    assert first == again
    assert "The chance of extinction is" in first.err
    assert summed.err == first.err
    assert "." not in first.out
    paths, quantiles = (pd.read_csv(io.StringIO(outcome.out)) for outcome in (first, summed))
    assert list(quantiles.query("quantile == 1").I) == list(paths.groupby("day").I.max())


@pytest.mark.parametrize(
    ("model", "population", "options", "message"),
    [
        (sir(), 1e8, {"scheme": "gillespie"}, "too many to make one by one"),
        (sir(), 1e3, {"scheme": "gillespie", "step": 0.1}, "chooses its own steps"),
        (sir(), 1e17, {}, "people to count"),
        (sir(parameters={"gamma": -1}), 1e3, {}, "the rate is negative"),
        (sir(parameters={"gamma": 3}, engine="daily"), 1e3, {}, "must add up to 1 or less"),
    ],
)
def test_slips_are_named(model, population, options, message):
    with pytest.raises(InputError, match=message):
        counts(model, 100, population, paths=2, **options)
