"""Models and their results can be pickled, whatever they have cached, and work in a new process."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import epistage
from epistage.engine.solver import Schedule, Solver
from epistage.language import speaking
from epistage.model.priors import Priors, parse_prior

from support import sir

PRIORS = "lognormal(1, 2)", "normal(1, 2)", "uniform(0, 2)", "beta(2, 3)", "gamma(2, 3)"


def uses(model, run, ensemble, r0, error, priors, solver, solution):
    definition, z = model._definition, np.linspace(-1, 1, 12).reshape(12, 1)
    inputs = np.array([[*definition.inputs_with({"N": 1e4}).values()]])[..., None]
    with speaking("zh"):
        chinese = str(error)
    return {
        "model": [
            str(model),
            model.r0().formula,
            model.simulate(9, 1e4)["I"],
            dict(definition.levers),
        ],
        "expression": [
            flow.rate.evaluate(dict.fromkeys(flow.rate.names, 2.0)) for flow in definition.flows
        ],
        "prior": [q.prior.value(0.3) for q in definition.quantities.values() if q.prior],
        "run": [dict(run), run.to_frame().to_numpy(), str(run.extinction)],
        "ensemble": [dict(ensemble), ensemble.levels, ensemble.to_frame().to_numpy()],
        "r0": [r0.value, r0.formula],
        "error": [str(error), chinese, error.where, error.hint],
        "priors": [priors.values(z), priors.slopes(z, priors.values(z))],
        "solver": solver.many(inputs, Schedule(5), solution.end).outputs,
    }


def test_everything_works_alike_in_a_new_process(tmp_path):
    model = epistage.load_model("seir")
    with pytest.raises(epistage.InputError) as caught:
        sir().simulate(5, 100, {"beta": [0.3, -1]})
    plain = [parse_prior(text, "") for text in (*PRIORS, "exponential(2)")]
    solver = Solver(model._definition, "hybrid")
    inputs = [*model._definition.inputs_with({"N": 1e4}).values()]
    things = (
        model,
        model.simulate(9, 1e4, {"beta": "0.5 + t / 50"}, engine="counts", paths=3, seed=1),
        model.ensemble(9, 1e4, paths=20, seed=1),
        model.r0(),
        caught.value,
        Priors(plain + [prior.within((0.1, 0.9), "") for prior in plain]),
        solver,
        solver.one(inputs, Schedule(5)),
    )
    expected = uses(*things)
    path = tmp_path / "things"
    path.write_bytes(pickle.dumps(things))
    script = """
import pathlib, pickle, runpy, sys
path, tests, sys.path = pathlib.Path(sys.argv[1]), sys.argv[2], sys.argv[3:]
things = pickle.loads(path.read_bytes())
uses = runpy.run_path(tests)["uses"]
path.write_bytes(pickle.dumps(uses(*things)))
"""
    subprocess.run([sys.executable, "-c", script, path, __file__, *sys.path], check=True)
    np.testing.assert_equal(pickle.loads(path.read_bytes()), expected)
    assert expected["error"][0] != expected["error"][1]
