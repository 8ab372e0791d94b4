"""The keys of a model file."""

import numbers
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AllowInfNan, BeforeValidator, Field, PlainValidator

from epistage import limits
from epistage.language import say
from epistage.toml_documents import Section, listed

Engine = Literal["ode", "daily"]
Ramp = Annotated[int, Field(ge=0, le=limits.RAMP)]


def number_or_text(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and abs(value) < 1e308:
        return float(value)
    raise ValueError(say('It should be a finite number, or an expression in quotes, like "1/7"'))


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] < bounds[1]:
        raise ValueError(say("Bounds are [low, high], with low below high"))
    return bounds


_Bound = Annotated[float, AllowInfNan(True)]
Bounds = Annotated[tuple[_Bound, _Bound], AfterValidator(_ordered)]
NumberOrText = Annotated[float | str, PlainValidator(number_or_text)]


class QuantityEntry(Section):
    value: NumberOrText | None = None
    prior: str | None = None
    bounds: Bounds | None = None
    about: str = ""


_Entry = Annotated[
    QuantityEntry, BeforeValidator(lambda v: v if isinstance(v, dict) else {"value": v})
]


_Names = Annotated[list[str], BeforeValidator(listed)]


class Levers(Section):
    """The parameters that the usual measures act on."""

    contacts: _Names = []
    """Parameters that are in proportion to the contacts that people have."""
    isolation: _Names = []
    """Parameters that are the shares isolated. With none, an isolated case has no contacts."""
    diagnosis: _Names = []
    """Parameters that are in proportion to the speed at which cases are found."""


class ModelFile(Section):
    format: Literal[1] = 1
    name: str = ""
    about: str = ""
    compartments: list[str]
    infected: list[str] = []
    initial_correlation: Annotated[float, Field(ge=0, le=0.999)] = 0.0
    engine: Engine = "ode"
    vary: list[str] = []
    ramp: Ramp = 0
    prefer: list[str] = []
    parameters: dict[str, _Entry] = {}
    flows: dict[str, str]
    initial: dict[str, _Entry] = {}
    reports: dict[str, str] = {}
    noise: dict[str, NumberOrText] = {}
    reported: str | None = None
    """The parameter that is the share of infections that are reported."""
    levers: Levers = Levers()
