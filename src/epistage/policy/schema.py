"""The keys of a study file's [policy] table, and of `Fit.plan`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, PositiveFloat

from epistage import limits
from epistage.data.calendar import When
from epistage.language import say
from epistage.policy.measures import Measure
from epistage.policy.resource_needs import Need
from epistage.toml_documents import Section, listed

Share = Annotated[float, Field(ge=0, le=1)]
_Days = Annotated[int, Field(ge=0, le=limits.HORIZON_DAYS)]
_Periods = Annotated[int, Field(ge=1, le=limits.PLAN_PERIODS)]
_Draws = Annotated[int, Field(ge=1, le=limits.PLAN_DRAWS)]


def _period(given: Any) -> str | int:
    if given == "month" or (type(given) is int and 1 <= given <= limits.HORIZON_DAYS):
        return given if isinstance(given, int) else "month"
    raise ValueError(say('It should be "month", or a number of days'))


class Indicator(Section):
    series: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]
    """Several are added up, like exports and imports."""
    kind: Literal["level", "rate", "gap"] = "level"
    """A level's gap is in percent and a rate's in points. A gap is already one, in percent."""
    better: Literal["higher", "lower"] = "higher"
    weight: Annotated[float, Field(ge=0)] = 1.0
    dated: Literal["end", "start"] = "end"
    """Which day of its week a weekly value is dated on."""
    regions: dict[str, str] = {}
    """Its own names for regions, where the case data have others."""


class Constraints(Section):
    banned: Annotated[list[str], BeforeValidator(listed)] = []
    highest: dict[str, Annotated[int, Field(ge=0)]] = {}
    shortest: _Periods = 1
    """The periods for which a level stands once it is chosen."""
    shortest_of: dict[str, _Periods] = {}
    capacity: dict[str, PositiveFloat] = {}
    """The most that each of these needs, compartments or reports may reach."""
    confidence: Annotated[float, Field(ge=0.5, le=1)] = 0.9
    """The share of draws in which each capacity must hold."""
    budget: Annotated[float, Field(ge=0)] | None = None
    """The most that the measures may be expected to cost over the plan's periods."""


class Vaccination(Section):
    start: When
    per_day: Annotated[float, Field(gt=0, le=1)]
    """The share of the population that is vaccinated each day."""
    efficacy: Annotated[float, Field(gt=0, le=1)] = 0.8
    """The share of infections that the vaccine prevents."""
    coverage: Annotated[float, Field(gt=0, le=0.99)] = 0.7


class Variant(Section):
    half: When
    """The day on which it makes up half of the infections."""
    times: PositiveFloat
    """Its transmission, over that of the virus that was fitted."""
    days: Annotated[int, Field(ge=1)] = 56
    """The days that it takes to go from a tenth of the infections to nine tenths."""


class Policy(Section):
    measures: Annotated[dict[str, Measure], Field(max_length=limits.MEASURES)] = {}
    """By default, the Oxford tracker's indicators in the data."""
    weight: Share = 0.7
    """The epidemic's share of the objective. The economy has the rest."""
    loss: str | None = None
    """The count that is the epidemic's loss: by default deaths, or else cases."""
    unit: str = ""
    """The unit of the costs that are given."""
    period: Annotated[str | int, PlainValidator(_period)] = "month"
    periods: _Periods = 12
    tail: _Days = 180
    """The days after the last period that still count."""
    after: Literal["hold", "lift"] = "hold"
    """What becomes of the last period's measures in the tail."""
    constraints: Constraints = Constraints()
    constraints_in: dict[str, Constraints] = {}
    """For regions, keys that replace those of `constraints`."""
    needs: dict[str, Need] = {}
    vaccination: Vaccination | None = None
    variant: Variant | None = None

    lags: Annotated[
        dict[Literal["cases", "deaths"], Annotated[int, Field(ge=0, le=limits.DELAY)]],
        Field(min_length=1),
    ] = {"cases": 10, "deaths": 24}
    """The series to learn effects from, each with the average days from infection to report."""
    targeted: Share = 0.5
    """What a measure counts for where it held in only part of a region."""
    support: str | None = None
    """The series of economic support."""
    since: When | None = None
    """When the epidemic began, for the economy's trend. By default, with the case data."""

    draws: _Draws = 48
    """The number of draws that each plan is judged on."""
    resamples: Annotated[_Draws, Field(ge=100)] = 400
    """The number of draws behind the intervals."""
