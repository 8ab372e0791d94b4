"""From the engine, scheme, step and seed that a user names, to a stepper and its settings."""

import math
import numbers
from typing import NamedTuple

import numpy as np

from epistage import limits
from epistage.errors import InputError, listing
from epistage.language import say
from epistage.model.definition import Definition

SCHEMES = {
    "ode": ("ode",),
    "daily": ("daily",),
    "sde": ("milstein", "euler"),
    "counts": ("hybrid", "binomial", "gillespie"),
}
STEP = 0.05
_EVEN_STEPS = ("milstein", "euler", "binomial")
_FOR_DAILY_MODELS = {"sde": "euler", "counts": "binomial"}


class Method(NamedTuple):
    engine: str
    scheme: str
    substeps: int = 1
    key: tuple[int, int] = (0, 0)


def choose(
    model: Definition, engine: str | None, scheme: str | None, step: float | None, seed: int | None
) -> Method:
    engine = engine or model.engine
    if engine not in SCHEMES:
        hint = say("Choose from: {known}.", listing(SCHEMES))
        raise InputError(say('there is no engine "{engine}"', engine), hint=hint)
    if len(SCHEMES[engine]) == 1:
        if scheme or step is not None:
            hint = say("Leave it out, or choose the engine sde or counts.")
            where = "scheme" if scheme else "step"
            raise InputError(say("the {engine} engine has none", engine), where, hint)
        return Method(engine, engine)
    if engine == "sde" and not model.noise:
        name = model.flows[0].name
        hint = say('Add a [noise] table, with a line like {name} = "0.1 * {name}".', name)
        raise InputError(say("no flow has noise, which the sde engine needs"), model.origin, hint)
    is_daily = model.engine == "daily"
    if not scheme and is_daily:
        scheme = _FOR_DAILY_MODELS[engine]
    scheme = scheme or next(s for s in SCHEMES[engine] if step is None or s in _EVEN_STEPS)
    if scheme not in SCHEMES[engine]:
        problem = say('the {engine} engine has no scheme "{scheme}"', engine, scheme)
        raise InputError(problem, hint=say("Choose from: {known}.", listing(SCHEMES[engine])))
    if scheme not in _EVEN_STEPS and (is_daily or step is not None):
        problem = (
            say("{scheme} chooses its own steps, and this model's are days", scheme)
            if is_daily
            else say("{scheme} chooses its own steps", scheme)
        )
        raise InputError(problem, "scheme", say("Use the scheme binomial."))
    default = 1.0 if is_daily else STEP
    return Method(engine, scheme, _substeps(default if step is None else step), _key(seed))


def _substeps(step: float) -> int:
    """A step that does not divide a day is shortened until it does."""
    if not (isinstance(step, numbers.Real) and 0 < step <= 1):
        hint = say("Give a part of a day, like 0.05.")
        raise InputError(say("{given:.40} cannot be used", repr(step)), "step", hint)
    hint = say("Give a longer one.")
    limits.check(1 / step, limits.STEPS_IN_A_DAY, say("steps in a day"), "step", hint)
    return math.ceil(1 / step - 1e-9)


def _key(seed: int | None) -> tuple[int, int]:
    if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
        hint = say("Give a whole number, 0 or more.")
        raise InputError(say("{given:.40} cannot be used", repr(seed)), "seed", hint)
    first, second = np.random.SeedSequence(seed).generate_state(2, np.uint64).view(np.int64)
    return int(first), int(second)
