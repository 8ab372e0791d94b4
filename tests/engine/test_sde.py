import numpy as np
import pytest
from scipy import stats

from epistage import InputError
from epistage.engine.codegen.random_streams import WARM_UP
from epistage.engine.schemes import choose
from epistage.model import noise

from support import model_of, sir

STEPS = 1 / 2 ** np.arange(2, 8)


def growth(rate="0.5 * X", size="0.8 * X", first=1.0):
    return model_of(
        compartments=["X"], flows={"f": f" -> X: {rate}"}, noise={"f": size}, initial={"X": first}
    )


def paths(model, days, count, population=1.0, values=None, **options):
    options = {"engine": "sde", "paths": count, "seed": 1} | options
    return model.simulate(days, population, values, **options)


def brownian(days, count, **options):
    """The motion that drives the one noisy flow of any model, with the same seed and step."""
    return paths(growth("0", "1", 100), days, count, 100, **options)["X"] - 100


def order(errors):
    return np.polyfit(np.log(STEPS), np.log(errors), 1)[0]


def test_normals_are_box_and_mullers_from_numpys_own_sfc64():
    key = np.array(choose(growth()._definition, "sde", None, 1, seed=1).key).view(np.uint64)
    found = np.diff(brownian(50, 20, step=1))
    for path in (0, 19):
        generator = np.random.SFC64()
        words = np.append(key, np.array([2 * path, 1], np.uint64))
        generator.state = generator.state | {"state": {"state": words}}
        u, v = (
            (((generator.random_raw(WARM_UP + 100)[WARM_UP:] >> 12) + 0.5) / 2**52).reshape(-1, 2).T
        )
        expected = np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * (v - 0.5))
        assert found[path] == pytest.approx(expected, abs=1e-11)


def test_paths_are_brownian_and_independent():
    steps = np.diff(brownian(4, 50_000))
    assert stats.kstest(steps.ravel(), "norm").pvalue > 0.01
    assert abs(np.mean(steps[1:] * steps[:-1])) < 0.008
    assert abs(np.mean(steps[:, 1:] * steps[:, :-1])) < 0.008


@pytest.mark.parametrize(("scheme", "expected"), [("milstein", 1.0), ("euler", 0.5)])
def test_strong_order_against_geometric_brownian_motion(scheme, expected):
    errors = []
    for step in STEPS:
        exact = np.exp(0.5 - 0.8**2 / 2 + 0.8 * brownian(1, 20_000, step=step)[:, 1])
        found = paths(growth(), 1, 20_000, step=step, scheme=scheme)["X"][:, 1]
        errors.append(np.mean(np.abs(found - exact)))
    assert order(errors) == pytest.approx(expected, abs=0.06)


def test_noise_that_does_not_commute_gets_its_levy_area():
    """Y is the integral of one motion by the other, whose law Lévy found."""
    model = model_of(
        compartments=["X", "Y"],
        flows={"a": " -> X: 0", "b": " -> Y: 0"},
        noise={"a": "1", "b": "X - 100"},
        initial={"X": 100, "Y": 100},
    )
    for step in (1, 0.002):
        found = paths(model, 1, 100_000 if step == 1 else 20_000, 200, step=step)["Y"][:, 1] - 100
        assert found.var() == pytest.approx(0.5, rel=0.04)  # with no area, one step gives 0.25
        for frequency in (1, 2):
            expected = np.cosh(frequency) ** -0.5
            assert np.cos(frequency * found).mean() == pytest.approx(expected, abs=0.012)


def test_the_generated_terms_give_order_1_where_noise_does_not_commute():
    model = model_of(
        compartments=["X", "Y"],
        flows={"a": " -> X: 0", "b": " -> Y: 0"},
        noise={"a": "0.5 * X", "b": "0.3 * X"},
    )._definition
    fine = 8192
    moves = np.random.default_rng(0).normal(0, fine**-0.5, (2, fine, 300))
    before = np.cumsum(moves, axis=1) - moves
    x = np.exp(0.5 * before[0] - 0.125 * np.arange(fine)[:, None] / fine)
    exact, errors = 10 + 0.3 * np.sum(x * moves[1], axis=0), []
    for step in STEPS[:-1]:
        state = np.array([np.ones(300), np.full(300, 10.0)])
        for part in np.split(moves, round(1 / step), axis=1):
            integrals = np.einsum("isp,jsp->ijp", np.cumsum(part, axis=1) - part, part)
            integrals[0, 0] = (part[0].sum(axis=0) ** 2 - step) / 2
            change = noise.sizes(model, {}, 0.0, state) * part.sum(axis=1)
            for (i, j), term in noise.milstein_terms(model, {}, 0.0, state, step**0.5).items():
                change[j] += term * integrals[i, j]
            state = state + change
        errors.append(np.mean(np.abs(state[1] - exact)))
    assert np.polyfit(np.log(STEPS[:-1]), np.log(errors), 1)[0] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("scheme", ["milstein", "euler"])
def test_nobody_is_lost_and_no_compartment_goes_below_zero(scheme):
    model = sir(noise={"infection": "3 * sqrt(infection)", "removal": "3 * sqrt(removal)"})
    run = paths(model, 60, 500, 200, {"I": 2}, scheme=scheme)
    people = np.array([run[name] for name in "SIR"])
    assert people.min() == 0
    assert people.sum(axis=0) == pytest.approx(200, rel=1e-12)
    assert run["cases"].sum(axis=1) == pytest.approx(198 - run["S"][:, -1], abs=1e-9)
    assert 0.2 < np.mean(run["I"][:, 20] == 0) < 0.99


def test_with_no_noise_it_tends_to_the_ode():
    model = sir(noise={"infection": 0})
    found = model.simulate(60, 1e4, engine="sde", step=0.001)["I"]
    assert found == pytest.approx(model.simulate(60, 1e4)["I"], rel=2e-3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (sir(), {}, r"no flow has noise(.|\n)*\[noise\]"),
        (sir(noise={"removal": "log(R)"}), {}, 'noise "removal", path 0: on day 0, it is not'),
        (sir(noise={"removal": 1}, parameters={"gamma": 50}), {}, "shorter --step"),
        (sir(noise={"removal": 1}, parameters={"gamma": -1}), {}, "the rate is negative"),
        (sir(noise={"removal": 1}), {"step": 2}, "Give a part of a day"),
        (sir(noise={"removal": 1}), {"step": 1e-9}, "limit is 10,000"),
        (sir(noise={"removal": 1}), {"scheme": "gillespie"}, "Choose from: milstein, euler"),
        (sir(noise={"removal": 1}), {"seed": -1}, "Give a whole number"),
        (sir(noise={"removal": 1}), {"paths": 0}, "from 1 to the limit"),
        (sir(), {"engine": "ode", "step": 0.1}, "the ode engine has none"),
    ],
)
def test_slips_are_named(model, options, message):
    with pytest.raises(InputError, match=message):
        paths(model, 10, 3, 1e4, **options)
