"""The public `Model`, with its simulations and its R0."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

from epistage.diagnostics import warn
from epistage.engine import schemes, simulation
from epistage.engine.path_quantiles import LEVELS, Ensemble, ensemble
from epistage.engine.simulation import Run, Values
from epistage.engine.solver import TOLERANCE
from epistage.errors import InputError
from epistage.language import say
from epistage.model import catalog, next_generation
from epistage.model.definition import POPULATION, Definition
from epistage.model.describe import describe
from epistage.model.lint import lint
from epistage.model.transforms.formulas import with_formulas


@dataclass(frozen=True)
class R0:
    value: float
    formula: str | None
    """R0 in the model's own notation, or None if there is no closed form of a useful size."""
    ito: float | None = None
    """R0 less the noise's term: the outbreak dies out if this is below 1. None with no noise."""
    additive: float | None = None
    """R0 plus that term, as some papers give it. It is no threshold."""


@dataclass(frozen=True, repr=False)
class Model:
    """Flows between compartments. `print(model)` shows them, with the equations and parameters."""

    _definition: Definition

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._definition.compartments

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._definition.parameters

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.compartments)}>"

    def __str__(self) -> str:
        return describe(self._definition)

    def simulate(
        self,
        days: int,
        population: float | None = None,
        values: Values | None = None,
        *,
        stages: Mapping[int, Values] | None = None,
        engine: str | None = None,
        tolerance: float = TOLERANCE,
        paths: int | None = None,
        seed: int | None = None,
        scheme: str | None = None,
        step: float | None = None,
    ) -> Run:
        """Run from day 0 to `days`, on the engine "ode", "daily", "sde" or "counts".

        `population` is N, which is needed unless the model's file or `values` gives it.
        `values` sets parameters and initial values; arrays in it add leading axes to the result.
        `stages` maps a day to the parameters that change on it, like `{30: {"beta": 0.1}}`.
        `engine` is by default the one that the model's file names, or else "ode".
        `tolerance` is the relative error allowed in each step of the ode engine.
        `paths` adds a first axis of that length. The same `seed` gives the same paths.
        `scheme` is "milstein" or "euler" for sde; "hybrid", "binomial" or "gillespie" for counts.
        `step` is the length in days of a step of "milstein", "euler" or "binomial".
        """
        model, given = self._definition, _with_population(values, population)
        method = schemes.choose(model, engine, scheme, step, seed)
        job = simulation.prepare(model, days, given, stages or {}, method, tolerance)
        return simulation.simulate(job, paths)

    def ensemble(
        self,
        days: int,
        population: float | None = None,
        values: Values | None = None,
        *,
        paths: int,
        quantiles: Sequence[float] = LEVELS,
        stages: Mapping[int, Values] | None = None,
        engine: str = "counts",
        seed: int | None = None,
        scheme: str | None = None,
        step: float | None = None,
    ) -> Ensemble:
        """Summarise the paths that `simulate` would give, without holding them in memory.

        `paths` is how many to run, and `quantiles` are the levels wanted, from 0 to 1. `days`,
        `population`, `values` (but no arrays), `stages`, `engine`, `seed`, `scheme` and `step` are
        as for `simulate`.
        """
        model, given = self._definition, _with_population(values, population)
        method = schemes.choose(model, engine, scheme, step, seed)
        job = simulation.prepare(model, days, given, stages or {}, method)
        return ensemble(job, paths, quantiles)

    def r0(self, population: float | None = None, values: Values | None = None) -> R0:
        """Compute the basic reproduction number on day 0, by the next-generation matrix.

        `population` is needed if R0 depends on it. `values` sets parameters and initial values.
        """
        from epistage.model.r0_formula import r0_formula

        model, given = with_formulas(self._definition, _with_population(values, population))
        model.check_names(given, "values")
        model = model.taking(given)
        numbers = {name: model.checked(name, value, "values") for name, value in given.items()}
        warn(lint(model, numbers))
        value = next_generation.checked_basic(model, numbers)
        inputs = model.inputs_with(
            {POPULATION: model.quantities[POPULATION].value or 1e9, **numbers}
        )
        term = float(next_generation.noise_term(model, inputs))
        noisy = (value - term, value + term) if math.isfinite(term) else ()
        return R0(value, r0_formula(model, numbers, value), *noisy)


def load_model(model: str | PathLike[str]) -> Model:
    """Load a model, where `model` is a built-in model's name or a model file's path."""
    return Model(catalog.load(model))


def as_definition(model: Model | str | PathLike[str]) -> Definition:
    return model._definition if isinstance(model, Model) else catalog.load(model)


def _with_population(values: Values | None, population: float | None) -> Values:
    if population is None:
        return values or {}
    if values and POPULATION in values:
        raise InputError(
            say("the population is given twice"), hint=say("Leave out the value for N.")
        )
    return {**(values or {}), POPULATION: population}
