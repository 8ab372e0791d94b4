"""Random models, against SciPy and finite differences."""

import functools

import numpy as np
import pytest

from epistage.engine.solver import Schedule, Solver

from support import RandomModel

random_model = functools.cache(RandomModel)


@pytest.mark.parametrize("seed", range(40))
def test_people_are_conserved_and_never_negative(seed):
    case = random_model(seed)
    run = case.run()
    people = np.array([run[name] for name in case.names])
    assert people.min() >= 0
    np.testing.assert_allclose(people.sum(axis=0), case.population, rtol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_solutions_agree_with_scipy(seed):
    case = random_model(seed)
    run, (*people, running) = case.run(), case.reference()
    expected = dict(zip(case.names, people, strict=True))
    expected |= {"count": np.diff(running, prepend=0), "level": people[0] + 2 * people[1]}
    for name, values in expected.items():
        assert np.abs(run[name] - values).max() <= 1e-5 * values.max(), name


@pytest.mark.parametrize(
    ("engine", "seed"), [*(("ode", s) for s in range(12)), ("daily", 1), ("daily", 2)]
)
def test_gradients_agree_with_finite_differences_across_stages(engine, seed):
    case = random_model(seed)
    model, slow = case.model._definition, 0.03 if engine == "daily" else 1
    inputs = np.array(
        [
            list(
                model.inputs_with(
                    {k: slow * v for k, v in rates.items()} | {"N": case.population}
                ).values()
            )
            for rates in case.stages.values()
        ]
    )
    # Each input of each stage is a direction, in proportion to its size.
    seeds = np.diag(inputs.ravel()).reshape(*inputs.shape, -1)
    solver, starts = Solver(model, engine), tuple(case.stages)
    solution, slopes = solver.sensitivities(
        inputs[..., None], seeds[..., None], Schedule(case.days, starts)
    )
    exact, step = Schedule(case.days, starts, tolerance=1e-12), 1e-5
    up, down = (solver.many(inputs[..., None] + s * seeds, exact).outputs for s in (step, -step))
    differences = ((up - down) / (2 * step)).swapaxes(1, 2)
    peaks = solution.outputs.max(axis=(1, 2))
    assert np.abs(differences).max() > 0.01 * peaks.min()
    assert (np.abs(slopes[..., 0] - differences).max(axis=(1, 2)) <= 1e-5 * peaks).all()
