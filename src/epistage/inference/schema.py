"""The settings of a fit: the same keys in a study file's [fit] table and in `epistage.fit`."""

from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from epistage import limits
from epistage.data.calendar import When
from epistage.data.repairs import Automatic, Backlog
from epistage.language import say
from epistage.model.expression import constant
from epistage.model.schema import Bounds, Engine, NumberOrText, Ramp, number_or_text
from epistage.toml_documents import Section, listed, validate

FITTED = "fitted"
QUICK = {"method": "gaussian", "starts": 3, "draws": 200}
LikelihoodName = Literal["auto", "negbin", "poisson", "least-squares", "correlated"]
StageFinder = Literal["auto", "tree"]
_DATES = TypeAdapter(list[When], config={"defer_build": True})


def _repairs(given: Any) -> Any:
    return list(get_args(Automatic)) if listed(given) == ["all"] else listed(given)


def _stages(given: Any) -> Any:
    if isinstance(given, str) and given in get_args(StageFinder):
        return given
    if given is None or (isinstance(given, str) and given == "none"):
        return []
    return _DATES.validate_python(_several(given))


def _several(given: Any) -> Any:
    return given if np.iterable(given) and not isinstance(given, str) else [given]


def _pairs(given: Any) -> Any:
    return list(given.items()) if isinstance(given, dict) else given


def _one_or_each_stage(given: Any) -> float | str | list[float | str]:
    if isinstance(given, list | tuple) or np.ndim(given):
        return [number_or_text(value) for value in given]
    return number_or_text(given)


def _population(given: Any) -> float | str | None:
    if given is None or (isinstance(given, str) and given == FITTED):
        return given
    value = constant(number_or_text(given), "")
    if not 0 < value <= 1e15:
        raise ValueError(say("It should be above 0 and at most 1e15, or {fitted}", FITTED))
    return value


_Names = Annotated[list[str], BeforeValidator(listed)]


class Rate(Section):
    """A parameter that is fitted before all else, to a count over the people it comes from."""

    parameter: str
    count: Annotated[_Names, Field(min_length=1)]
    among: str = "active"
    omit: list[When] = []


class Settings(Section):
    region: str | None = None
    start: When | None = None
    """The model's day 0."""
    end: When | None = None
    """The last day that is fitted. Later days are held out."""
    until: When | None = None
    """The last day that is held out."""
    backlogs: list[Backlog] = []
    repairs: Annotated[list[Automatic], BeforeValidator(_repairs)] = []
    """The kinds of fault to find and repair automatically."""
    series: _Names = []

    population: Annotated[float | Literal["fitted"] | None, PlainValidator(_population)] = None
    stages: Annotated[StageFinder | list[When], BeforeValidator(_stages)] = "auto"
    add_cuts: Annotated[list[When], BeforeValidator(_several)] = []
    drop_cuts: Annotated[list[When], BeforeValidator(_several)] = []
    move_cuts: Annotated[list[tuple[When, When]], BeforeValidator(_pairs)] = []
    delay: Annotated[int, Field(ge=0, le=limits.DELAY)] = 0
    """The days by which reports lag behind the flows that the model reports."""
    ramp: Ramp | None = None
    """The days that values take to reach the next stage's. None leaves it to the model."""
    least_gain: Annotated[float, Field(gt=0, le=1)] = 0.02
    """The share of the growth ratios' sum of squares that a split of the tree must explain."""
    smoothing: Annotated[int, Field(ge=1, le=28)] | None = None
    """The days of counts that are averaged, for the tree and for the linear methods."""
    vary: _Names = []
    values: dict[str, Annotated[Any, PlainValidator(_one_or_each_stage)]] = {}
    initial: dict[str, _Names] = {}
    """For compartments, the series whose values on day 0 add up to their initial value."""
    rates: list[Rate] = []
    priors: dict[str, str] = {}
    guesses: dict[str, NumberOrText] = {}
    """Where the search begins."""
    bounds: dict[str, Bounds] = {}
    engine: Engine | None = None

    likelihood: LikelihoodName = "auto"
    totals: Literal["increments", "levels"] = "increments"
    weekday: bool | None = None
    """Whether counts have a weekday pattern. None lets the data decide."""

    profiles: _Names = []
    """The unknowns whose profile likelihoods are wanted."""
    below: dict[str, Annotated[float, Field(gt=0)]] = {}
    """For compartments, a threshold: the day from which each stays below it is wanted."""
    paths: Annotated[int, Field(ge=0, le=limits.DRAWN_PATHS)] = 0
    """The random paths of the best fit that are wanted."""

    method: Literal["auto", "gaussian", "nuts", "gd", "linear", "weighted"] = "auto"
    sequential: bool = False
    """Whether the stages are fitted one after another, and not together."""
    iterations: Annotated[int, Field(ge=1, le=limits.ITERATIONS)] = 5000
    l2: Annotated[float, Field(ge=0)] = 1.0
    """The weight of gradient descent's L2 term. `iterations` is for gradient descent too."""
    starts: Annotated[int, Field(ge=1, le=limits.STARTS)] = 12
    draws: Annotated[int, Field(ge=100, le=limits.DRAWS)] = 1000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    quick: bool | None = None
    """Whether to do less work, for a first look. None is no, except in a large batch."""

    def with_quick_defaults(self) -> "Settings":
        """Put `QUICK` in place of the defaults, if a quick fit was asked for."""
        unset = {key: QUICK[key] for key in QUICK if key not in self.model_fields_set}
        return self.model_copy(update=unset) if self.quick else self

    def extended(self, end: When | None = None) -> "Settings":
        """Adapt them to newer data: held-out days are fitted too, up to any new `end`."""
        return validate(self.model_dump() | {"end": end, "until": None}, Settings)

    @property
    def finds_stages(self) -> bool:
        return isinstance(self.stages, str)

    @property
    def edits_stages(self) -> bool:
        return bool(self.add_cuts or self.drop_cuts or self.move_cuts)
