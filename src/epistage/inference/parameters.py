"""Which of a model's inputs are fitted, in which stages, and under which priors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from epistage.arrays import Floats
from epistage.errors import InputError
from epistage.inference.schema import FITTED, Settings
from epistage.language import say
from epistage.model.definition import POPULATION, Definition
from epistage.model.priors import Prior, parse_prior

Kind = Literal["model", "date", "noise", "weekday"]
"""An input of the model, the date of a stage, or a part of an observation model."""

# A fixed parameter that is said to change: within a factor of 4 of its value, 19 times in 20.
_CHANGE_SD = 0.7
# An unknown population, in multiples of the cases seen so far: from a fraction to thousands.
_POPULATION_PER_CASE = 30.0
_POPULATION_SD = 2.5
_FOR_UNKNOWNS = ("priors", "bounds", "guesses")  # the settings that only an unknown can have


@dataclass(frozen=True)
class Unknown:
    """One number that is fitted."""

    name: str
    prior: Prior
    kind: Kind = "model"
    stages: range = range(0)
    """For one of the model's inputs, the stages in which it has this value."""
    guess: float | None = None
    varies: bool = False

    @property
    def label(self) -> str:
        """A name that no other unknown has, like beta[2] for beta in the second stage."""
        return f"{self.name}[{self.stages.start + 1}]" if self.varies else self.name


@dataclass(frozen=True, eq=False)
class Parameters:
    """A model's inputs in every stage: some fixed, some unknown."""

    model: Definition
    fixed: Floats
    """[stage, input], NaN where unknown."""
    unknowns: tuple[Unknown, ...]
    vary: tuple[str, ...]
    cholesky: Floats
    """The Cholesky factor that gives independent z-scores the priors' correlation."""

    @property
    def fits_population(self) -> bool:
        return any(unknown.name == POPULATION for unknown in self.unknowns)

    def filled(self, values: Floats) -> Floats:
        """Give every input [stage, input, run], from the unknowns' `values` [unknown, run]."""
        inputs = np.repeat(self.fixed[..., None], values.shape[-1], axis=-1)
        for unknown, value in zip(self.unknowns, values, strict=False):
            inputs[self._place(unknown)] = value
        return inputs

    def seeds(self, jacobian: Floats) -> Floats:
        """Give the inputs' slopes [stage, input, direction, run], from the unknowns' own."""
        seeds = np.zeros((*self.fixed.shape, *jacobian.shape[1:]))
        for unknown, slopes in zip(self.unknowns, jacobian, strict=False):
            seeds[self._place(unknown)] = slopes
        return seeds

    def _place(self, unknown: Unknown) -> tuple[slice, int]:
        stages = slice(unknown.stages.start, unknown.stages.stop)
        return stages, self.model.inputs.index(unknown.name)


def parameters_for(model: Definition, settings: Settings, stages: int, cases: float) -> Parameters:
    """Decide which inputs are fixed and which are unknown, in each of this many stages."""
    values = dict(settings.values)
    if isinstance(settings.population, float):
        if POPULATION in values:
            problem = say("the population is given twice")
            raise InputError(problem, hint=say("Leave out the value for N."))
        values[POPULATION] = settings.population
    model.check_names(values, "values")
    for where in _FOR_UNKNOWNS:
        model.check_names(getattr(settings, where), where)
    model = model.taking([*values, *settings.priors])
    vary = _varying(model, settings, stages)

    fixed = np.full((stages, len(model.inputs)), np.nan)
    unknowns: list[Unknown] = []
    for name in sorted(model.inputs, key=lambda name: name in model.compartments):
        column = fixed[:, model.inputs.index(name)]
        quantity = model.quantities[name]
        prior = _prior(model, name, settings, cases)
        if isinstance(given := values.get(name), list):
            column[:] = _by_stage(model, name, given, stages)
            continue
        if given is not None or prior is None:
            value = quantity.value if given is None else model.checked(name, given, "values")
            column[: 1 if name in vary else stages] = value
            if name not in vary:
                continue
            prior = prior or _prior_around(model, name, float(column[0]))
        population = fixed[0, model.inputs.index(POPULATION)]
        cap = (0.0, population) if name in model.compartments and not np.isnan(population) else None
        for bounds in filter(None, (quantity.bounds, settings.bounds.get(name), cap)):
            prior = prior.within(bounds, say('the prior for "{name}"', name))
        guess = None if name in settings.priors else quantity.value
        if name in settings.guesses:
            guess = model.checked(name, settings.guesses[name], "guesses")
        free = [span for span in spans(stages, name in vary) if np.isnan(column[span.start])]
        unknowns += [Unknown(name, prior, "model", span, guess, name in vary) for span in free]
    _check_fitted(settings, unknowns)
    return Parameters(model, fixed, tuple(unknowns), vary, _cholesky(model, settings, unknowns))


def spans(stages: int, varies: bool) -> list[range]:
    """List the runs of stages over which an input has one value."""
    return [range(s, s + 1) for s in range(stages)] if varies else [range(stages)]


def _cholesky(model: Definition, settings: Settings, unknowns: list[Unknown]) -> Floats:
    linked = [u.name in model.infected and u.name not in settings.priors for u in unknowns]
    correlation = model.initial_correlation * np.outer(linked, linked)
    np.fill_diagonal(correlation, 1.0)
    return np.linalg.cholesky(correlation).astype(float)


def changeable(model: Definition, settings: Settings) -> tuple[str, ...]:
    """Name the parameters that are fitted anew in each stage, if there are several."""
    model.check_changeable(settings.vary, "vary")
    if settings.vary:
        return tuple(dict.fromkeys(settings.vary))
    in_infection = {name for flow in model.infections for name in model.uses(flow.rate)}
    transmission = [n for n in model.parameters if n in in_infection and model.quantities[n].prior]
    model.check_changeable(model.vary, f"{model.origin}, vary")
    return tuple(name for name in model.vary or transmission[:1] if name not in settings.values)


def _varying(model: Definition, settings: Settings, stages: int) -> tuple[str, ...]:
    if stages == 1:
        model.check_changeable(settings.vary, "vary")
        if settings.vary and not (settings.finds_stages or settings.add_cuts):
            hint = say("Give the date on which each later stage begins, with --stages.")
            raise InputError(say("there is only one stage, so nothing can change"), "vary", hint)
        return ()
    names = changeable(model, settings)
    if not names and not any(isinstance(given, list) for given in settings.values.values()):
        hint = say("Name the parameters that change, with --vary.")
        raise InputError(say("nothing changes from stage to stage"), "stages", hint)
    return names


def _prior(model: Definition, name: str, settings: Settings, cases_seen: float) -> Prior | None:
    quantity = model.quantities[name]
    if name in settings.priors:
        return parse_prior(settings.priors[name], say('the prior for "{name}"', name))
    if name == POPULATION and (quantity.value is None or settings.population == FITTED):
        return Prior("lognormal", (_POPULATION_PER_CASE * cases_seen, _POPULATION_SD))
    return quantity.prior


def _prior_around(model: Definition, name: str, value: float) -> Prior:
    if not value > 0:
        hint = say('Give it one, with --prior "{name}=normal(0, 1)", say.', name)
        problem = say('"{name}" has no prior for its later stages', name)
        raise InputError(problem, model.origin, hint)
    return Prior("lognormal", (value, _CHANGE_SD))


def _by_stage(model: Definition, name: str, given: list[float | str], stages: int) -> list[float]:
    model.check_changeable([name], "values")
    if (count := len(given)) != stages:
        problem = say(
            '"{name}" has {count} values, but the number of stages is {stages}', name, count, stages
        )
        raise InputError(problem, "values", say("Give one value, or one for each stage."))
    return [model.checked(name, value, "values") for value in given]


def _check_fitted(settings: Settings, unknowns: list[Unknown]) -> None:
    fitted = {unknown.name for unknown in unknowns}
    for where in _FOR_UNKNOWNS:
        for name in getattr(settings, where):
            if name not in fitted:
                hint = say("To fit it, give it a prior and no fixed value.")
                problem = say('"{name}" is fixed, so this would do nothing', name)
                raise InputError(problem, where, hint)
