"""Random models, against SciPy and finite differences."""

import functools
import itertools

import numpy as np
import pytest

from epistage.engine.solver import Schedule, Solver

from support import RandomModel, model_of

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


@pytest.mark.parametrize(
    "form", ["{}+{}", "{}-{}", "{}*{}", "{}/{}", "{}^{}", "min({},{})", "max({},{})"]
)
def test_every_operation_has_its_gradient_for_every_kind_of_operand(form):
    """Constants, time and parameters are three types to the compiler, in either order."""
    operands = ("1.5", "(1 + t / 7)", "a", "b")
    terms = [form.format(x, y) for x, y in itertools.product(operands, repeat=2)]
    model = model_of(
        compartments=["X"],
        parameters={"a": 1.2, "b": 1.7},
        flows={f"f{i}": f"-> X: abs({term} - 1.01)" for i, term in enumerate(terms)},
    )._definition
    inputs, seeds = np.array([[[1.2], [1.7], [1.0]]]), np.eye(3)[None]
    solver, schedule = Solver(model, "daily"), Schedule(5)
    _, slopes = solver.sensitivities(inputs, seeds[..., None], schedule)
    up, down = (solver.many(inputs + step * seeds, schedule).outputs for step in (1e-6, -1e-6))
    np.testing.assert_allclose(slopes[0, :, :, 0].T, (up - down)[0] / 2e-6, rtol=1e-6, atol=1e-7)
