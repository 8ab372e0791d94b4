"""A model's outputs, which are its compartments and reports, by their names."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats
from epistage.errors import InputError, suggest
from epistage.inference.posterior import Posterior
from epistage.language import say
from epistage.model.definition import Definition


class Output(NamedTuple):
    row: int
    is_count: bool
    from_level: bool = False

    def daily(self, outputs: Floats) -> Floats:
        """Return its values [day, run] from a kernel's outputs; a running total is differenced."""
        values: Floats = outputs[self.row]
        return np.diff(values, axis=0, prepend=values[:1]) if self.from_level else values


def by_name(model: Definition, posterior: Posterior) -> dict[str, Output]:
    """Locate each output of `model`, which is the fitted model or one rewritten from it."""
    totals = {obs_model.name for obs_model in posterior.obs_models if obs_model.from_level}
    outputs = {name: Output(row, False) for row, name in enumerate(model.compartments)}
    for row, report in enumerate(model.reports, len(model.compartments)):
        is_total = report.name in totals
        outputs[report.name] = Output(row, report.is_count or is_total, is_total)
    return outputs


def public_names(outputs: Mapping[str, Output]) -> list[str]:
    """Leave out the outputs that a rewrite added. Only their names can hold a space."""
    return [name for name in outputs if " " not in name]


def find(outputs: Mapping[str, Output], name: str, where: str) -> Output:
    if name not in outputs:
        problem = say('the model has no compartment or report "{name}"', name)
        raise InputError(problem, where, suggest(name, public_names(outputs)))
    return outputs[name]
