"""Measures: their levels, the series that record them, and any effects and costs that are given."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from epistage import limits, toml_documents
from epistage.arrays import Floats
from epistage.data.io import plain_table
from epistage.data.io.files.formats import Source
from epistage.data.io.parsing import numbers
from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.quantiles import Z_95
from epistage.toml_documents import Section

_OXFORD = re.compile(r"([CH]\d)(?:M|EV)?_(.+)")
# The highest level of each indicator that acts on transmission, from the tracker's codebook.
_OXFORD_LEVELS = {"C1": 3, "C2": 3, "C3": 2, "C4": 4, "C5": 2, "C6": 3, "C7": 2, "C8": 4}
_OXFORD_LEVELS |= {"H1": 2, "H2": 3, "H3": 2, "H6": 4}


def _as_range(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else (given, given)


_Share = Annotated[float, Field(ge=0, lt=1)]
_Amount = Annotated[float, Field(ge=0)]


class Measure(Section):
    levels: Annotated[int, Field(ge=1, le=limits.LEVELS)] = 1
    """The highest level. Level 0 is none, and those between count in proportion."""
    series: str | None = None
    flag: str | None = None
    """A series that is 0 where the measure held in only part of the country."""
    effect: Annotated[tuple[_Share, _Share], BeforeValidator(_as_range)] | None = None
    """The share of transmission that the highest level stops: a number, or its 95% range."""
    cost: Annotated[tuple[_Amount, _Amount], BeforeValidator(_as_range)] | None = None
    """The cost of a year at the highest level: a number, or its 95% range."""
    now: _Amount | None = None
    """The level that was in force while the last stage was fitted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(span and span[0] > span[1] for span in (self.effect, self.cost)):
            raise InputError(say("a range runs backwards"), hint=say("Write it as [low, high]."))
        if (self.now or 0) > self.levels:
            hint = say("Raise levels, or lower now.")
            problem = say("now is above the highest level, {levels}", self.levels)
            raise InputError(problem, hint=hint)
        return self


def oxford(series: Iterable[str]) -> dict[str, Measure]:
    """Make a measure of each of the Oxford tracker's indicators that is among these series."""
    parts = {name: match.groups() for name in series if (match := _OXFORD.fullmatch(name))}
    flags = {code: name for name, (code, label) in parts.items() if label == "Flag"}
    return {
        label.capitalize(): Measure(levels=_OXFORD_LEVELS[code], series=name, flag=flags.get(code))
        for name, (code, label) in parts.items()
        if code in _OXFORD_LEVELS and label != "Flag"
    }


def read(source: Source) -> dict[str, Measure]:
    """Read the measures from a table with a row for each measure."""
    table = plain_table.read(source)
    spans = {key: (key, f"{key}_low", f"{key}_high") for key in ("effect", "cost")}
    numeric = ("levels", "now", *spans["effect"], *spans["cost"])
    known, names = (*numeric, "series", "flag", "about"), table.need("measure", "name")
    for header, column in table.columns.items():
        if column is not names and header not in known:
            hint = suggest(header, known)
            raise InputError(say('unknown column "{header}"', column.header), table.name, hint)
    columns = {key: table.columns[key] for key in numeric if key in table.columns}
    values = dict(zip(columns, numbers.parse(list(columns.values()), [], None, []), strict=True))
    texts = {
        key: plain_table.labels(text) for key in ("series", "flag") if (text := table.find(key))
    }
    measures: dict[str, Measure] = {}
    for row, name in enumerate(plain_table.labels(names)):
        where = names.line(row)
        if not name or name in measures:
            problem = say("each measure needs a name of its own")
            raise InputError(problem, where, say("Give it one."))
        given: dict[str, Any] = {
            key: float(cells[row]) for key, cells in values.items() if not np.isnan(cells[row])
        }
        for key, (_, *ends) in spans.items():
            if len(span := [given.pop(end) for end in ends if end in given]) == 1:
                problem = say("the {key} has half a range", key)
                hint = say("Give both {low} and {high}.", ends[0], ends[1])
                raise InputError(problem, where, hint)
            if span and key in given:
                problem = say("the {key} has both a number and a range", key)
                raise InputError(problem, where, say("Keep one."))
            if span:
                given[key] = span
        given |= {key: labels[row] for key, labels in texts.items() if labels[row]}
        measures[name] = toml_documents.validate(given, Measure, where)
    return measures


def are_given(measures: Mapping[str, Measure], key: str) -> bool:
    """Tell whether all have an `effect`, or a `cost`. Given and learnt ones cannot be mixed."""
    lacking = [name for name, measure in measures.items() if getattr(measure, key) is None]
    if 0 < len(lacking) < len(measures):
        hint = say("Give every measure its {key}, or none, so that all are estimated.", key)
        raise InputError(say("it has no {key}", key), say('the measure "{name}"', lacking[0]), hint)
    return not lacking


def effects(measures: Mapping[str, Measure], count: int, rng: np.random.Generator) -> Floats:
    """Draw the given falls in log transmission at the highest level, as [measure, draw]."""
    spans = [[-math.log1p(-end) for end in m.effect or ()] for m in measures.values()]
    return _clipped_normals(np.array(spans), count, rng)


def costs(measures: Mapping[str, Measure], count: int, rng: np.random.Generator) -> Floats:
    """Draw the given costs of a year at the highest level, as [measure, draw]."""
    return _clipped_normals(np.array([measure.cost for measure in measures.values()]), count, rng)


def antithetic_normals(rows: int, count: int, rng: np.random.Generator) -> Floats:
    """Draw z-scores [row, draw] in antithetic pairs, so that even a few have the right mean."""
    half = rng.standard_normal((rows, -(-count // 2), 1))
    return np.asarray(half * [1, -1]).reshape(rows, -1)[:, :count]


def _clipped_normals(spans: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw from the normal distributions with these 95% ranges, and raise any below 0 to 0."""
    z = antithetic_normals(len(spans), count, rng)
    centre, sd = spans.mean(axis=1, keepdims=True), np.diff(spans) / (2 * Z_95)
    return np.asarray(np.maximum(centre + sd * z, 0))
