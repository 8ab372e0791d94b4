"""Random paths of a fit's best values, which show what chance alone could have made of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage import limits
from epistage.arrays import Floats, Ints
from epistage.engine import schemes
from epistage.engine.schemes import Method
from epistage.engine.simulation import Job
from epistage.engine.solver import Solver
from epistage.inference.estimate import Estimate
from epistage.language import say
from epistage.model.definition import POPULATION


@dataclass(frozen=True, eq=False)
class Paths:
    method: Method
    days: Ints
    people: dict[str, Floats]
    """The people [day, path] in each infected compartment."""

    def median(self, compartment: str) -> Floats:
        return np.asarray(np.median(self.people[compartment], axis=1))


def paths(estimate: Estimate) -> Paths | None:
    posterior, settings = estimate.posterior, estimate.setup.settings
    if not settings.paths:
        return None
    model = posterior.model
    method = schemes.choose(model, "sde" if model.noise else "counts", None, None, settings.seed)
    inputs = posterior.filled(posterior.values(estimate.best[:, None]))[..., 0]
    if method.engine == "counts":
        population = inputs[0, model.inputs.index(POPULATION)]
        hint = say("Leave it out.")
        limits.check(population, limits.WHOLE_PEOPLE, say("people to count"), "paths", hint)
    schedule = posterior.schedule(posterior.last_day)
    schedule = schedule._replace(substeps=method.substeps, key=method.key)
    job = Job(Solver(model, method.scheme), list(inputs.ravel()), (), schedule, False)
    outputs = dict(zip(model.compartments, job.solve((settings.paths,)), strict=False))
    people = {name: outputs[name] for name in model.infected or model.compartments}
    return Paths(method, np.arange(posterior.day_zero, posterior.last_day + 1), people)


def table(estimate: Estimate, paths: Paths) -> pd.DataFrame:
    region, count = estimate.setup.region, estimate.setup.settings.paths
    keys = {
        "region": region.name,
        "path": np.repeat(np.arange(count), len(paths.days)),
        "date": region.calendar.column(np.tile(paths.days, count)),
    }
    return pd.concat(
        pd.DataFrame(keys | {"class": name, "value": people.T.ravel()})
        for name, people in paths.people.items()
    )
