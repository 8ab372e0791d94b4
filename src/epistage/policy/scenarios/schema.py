"""The keys of a study file's [what_if] table, and of `Fit.what_if`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from epistage import limits
from epistage.data.calendar import When
from epistage.errors import InputError
from epistage.language import marked, say
from epistage.model.schema import NumberOrText
from epistage.policy.resource_needs import Need
from epistage.toml_documents import Section, listed

AS_FITTED = marked("As fitted")


class Change(Section):
    set: dict[str, NumberOrText] = {}
    times: dict[str, NumberOrText] = {}
    fill: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    """For shares, the part of the way to 1 that each is raised."""
    hold: Annotated[list[str], BeforeValidator(listed)] = []
    """Parameters that keep the values that they had just before `start`."""
    shift: dict[str, Annotated[int, Field(ge=-limits.DAYS, le=limits.DAYS)]] = {}
    """For parameters, the days by which the stages from `start` to `end` begin later."""
    start: When | None = None
    """By default, it starts on the last fitted day."""
    end: When | None = None
    above: dict[str, PositiveFloat] = {}
    """The change holds only while each of these compartments is above its threshold."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.set or self.times or self.fill or self.hold or self.shift):
            hint = say("Give set, times, fill, hold or shift, like times = {{ beta = 0.5 }}.")
            raise InputError(say("it changes nothing"), hint=hint)
        if self.above and (self.hold or self.shift):
            hint = say("Use it with set or times.")
            raise InputError(say("above cannot go with hold or shift"), hint=hint)
        if self.shift and self.start is None:
            problem = say("a shift needs a start")
            raise InputError(problem, hint=say("Give the date of the stage to move."))
        return self

    @property
    def parameters(self) -> list[str]:
        """The parameters that it alters, which leaves out a factor of 1 and a fill of 0."""
        scaled = [name for name, factor in self.times.items() if factor != 1]
        filled = [name for name, part in self.fill.items() if part]
        return [*self.set, *scaled, *filled, *self.hold, *self.shift]


Changes = Annotated[list[Change], BeforeValidator(listed), Field(max_length=limits.CHANGES)]


class WhatIf(Section):
    scenarios: Annotated[dict[str, Changes], Field(max_length=limits.SCENARIOS)] = {}
    needs: dict[str, Need] = {}
    until: When | None = None
    engine: Literal["counts", "sde"] | None = None
    """An engine of random paths, to use in place of the fit's own."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.scenarios or self.needs):
            problem = say("there is nothing to work out")
            raise InputError(problem, hint=say("Give scenarios or needs."))
        if AS_FITTED in self.scenarios:
            problem = say('"{name}" is what the scenarios are compared with', AS_FITTED)
            raise InputError(problem, hint=say("Give yours another name."))
        return self
