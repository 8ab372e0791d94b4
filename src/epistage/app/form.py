"""What is typed into the page, and the study that it describes.

Values stay as they were typed, so that a slip loses nothing.
"""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from epistage import limits, toml_documents
from epistage.data.io.parsing import numbers
from epistage.data.repairs import Automatic
from epistage.errors import InputError, suggest
from epistage.forecasting.horizon import HORIZON
from epistage.language import Language, say
from epistage.model import catalog
from epistage.policy.measures import Measure
from epistage.policy.scenarios.outcomes import DAYS_AHEAD
from epistage.policy.schema import Policy
from epistage.study.schema import Study
from epistage.toml_documents import Section

SCENARIO_DAYS = (DAYS_AHEAD, 180, 365)
_Percent = Annotated[float, Field(ge=0, lt=100)]


def _built_in(model: str) -> str:
    """Refuse all but a built-in model, since a path would let a page read this computer's files."""
    if model not in catalog.names():
        problem = say('unknown model "{model}"', model)
        raise InputError(problem, hint=suggest(model, catalog.names()))
    return model


class MeasureRow(Section):
    name: str = ""
    least: str = ""
    most: str = ""
    """Both are percentages of transmission. With only one, the effect is exact."""
    cost: str = ""
    levels: str = "1"
    now: str = "0"

    @property
    def is_blank(self) -> bool:
        return not (self.name + self.least + self.most + self.cost).strip()


class _Effect(Section):
    effect: list[_Percent]


class Form(Section):
    lang: Language = "en"

    columns: list[str] = []
    """What each column was said to be, in the file's order."""
    reading: dict[str, str] = {}
    """The other options on how to read the file."""
    region: str = ""
    repairs: dict[Automatic, bool] = {}

    model: Annotated[str, AfterValidator(_built_in)] = "seir"
    values: dict[str, str] = {}
    population: str = ""
    start: str = ""
    end: str = ""
    horizon: str = HORIZON
    staging: Literal["auto", "given"] = "auto"
    stages: Annotated[list[str], Field(max_length=limits.STAGES)] = []

    contacts: Annotated[int, Field(ge=0)] = 100
    isolation: Annotated[int, Field(ge=0, le=100)] = 0
    diagnosis: Annotated[int, Field(ge=0)] = 100
    """These three are percentages."""
    lead: int = 0
    """The days from the last fitted day to the start of the change."""
    ahead: Annotated[int, Field(ge=SCENARIO_DAYS[0], le=SCENARIO_DAYS[-1])] = SCENARIO_DAYS[0]
    """The days after the fit over which a scenario is counted."""

    measures: Annotated[list[MeasureRow], Field(max_length=limits.MEASURES)] = [MeasureRow()]
    unit: str = ""
    weight: int = 70
    periods: str = "6"
    period: str = "month"

    def updated(self, typed: dict[str, Any]) -> "Form":
        """Take in what was typed, and clear the fields that no longer apply."""
        form = toml_documents.validate(self.model_dump() | typed, Form)
        if form.model != self.model:  # it may mean something else by the same name
            form = form.changed(values={})
        if form.region != self.region:
            form = form.changed(population="", repairs={}, staging="auto", stages=[])
        return form

    def changed(self, **fields: Any) -> "Form":
        return self.model_copy(update=fields)

    def read_options(self, headers: list[str]) -> dict[str, Any]:
        columns = _filled(dict(zip(headers, self.columns, strict=False)))
        return _filled({**self.reading, "columns": columns})

    def study(self, data: dict[str, Any]) -> Study:
        """Describe the fit as a study, with this [data] table."""
        fit = {
            "region": self.region,
            "repairs": [name for name, is_accepted in self.repairs.items() if is_accepted],
            "population": _number(self.population, "--population"),
            "start": self.start,
            "end": self.end,
            "values": _filled(self.values),
        }
        stages = "auto" if self.staging == "auto" else sorted({*self.stages} - {""})
        content = {"model": self.model, "data": data, "forecast": {"horizon": self.horizon}}
        return toml_documents.validate(content | {"fit": _filled(fit) | {"stages": stages}}, Study)

    def policy(self) -> Policy:
        measures: dict[str, Measure] = {}
        for number, row in enumerate(self.measures, 1):
            if row.is_blank:
                continue
            name = row.name.strip()
            if not name or name in measures:
                problem = say("each measure needs a name of its own")
                raise InputError(problem, say("row {number}", number), say("Give it one."))
            measures[name] = _measure(row, say('the measure "{name}"', name))
        if not measures:
            hint = say("Give each a name, an effect and a cost.")
            raise InputError(say("there are no measures to choose from"), hint=hint)
        if all(measure.effect and measure.effect[1] < 0.01 for measure in measures.values()):
            hint = say("Effects are in percent: for a quarter, write 25.")
            raise InputError(say("no measure stops even 1% of transmission"), hint=hint)
        period = int(self.period) if self.period.isdecimal() else self.period
        settings = {"weight": self.weight / 100, "periods": self.periods, "period": period}
        return toml_documents.validate(
            {"measures": measures, "unit": self.unit, **settings}, Policy
        )


def _measure(row: MeasureRow, where: str) -> Measure:
    ends = [_number(end, where) for end in (row.least, row.most) if end.strip()]
    if not (ends and row.cost.strip()):
        hint = say("Give each a name, an effect and a cost.")
        raise InputError(say("its effect or its cost is missing"), where, hint)
    effect = toml_documents.validate({"effect": ends}, _Effect, where).effect
    given = {
        "effect": (min(effect) / 100, max(effect) / 100),
        "cost": _number(row.cost, where),
        "levels": _number(row.levels, where),
        "now": _number(row.now, where),
    }
    return toml_documents.validate(_filled(given), Measure, where)


def _number(text: str, where: str) -> float | str:
    """Read a number as in a spreadsheet's cell, like 1,200,000 or 1100万. A blank stays blank."""
    if not (text := text.strip()):
        return text
    for value in numbers.reading(text.removesuffix("人")):
        if value is not None and math.isfinite(value):
            return value
    problem = say('"{cell}" is not a number', text)
    raise InputError(problem, where, say("Write it in digits, like 1,200,000 or 0.5."))


def _filled(fields: dict[str, Any]) -> dict[str, Any]:
    stripped = {key: v.strip() if isinstance(v, str) else v for key, v in fields.items()}
    return {key: value for key, value in stripped.items() if value not in ("", [], {})}
