"""Quantile forecasts from a hubverse file, or from epistage's own blocks."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from epistage.arrays import Flags, Floats, Ints
from epistage.data.calendar import Calendar
from epistage.data.io import plain_table
from epistage.data.io.column import Column, joint_codes
from epistage.data.io.files.formats import Source
from epistage.data.io.parsing import dates, numbers
from epistage.data.io.plain_table import PlainTable
from epistage.data.schema import ReadOptions
from epistage.errors import InputError
from epistage.forecasting.hub_format import SeriesForecast
from epistage.language import say
from epistage.quantiles import Quantiles

TASK = ["reference_date", "target", "location", "target_end_date"]
_WIDE = re.compile(r"q(0?\.0*[1-9]\d*)")  # between 0 and 1, so neither q0.0 nor q1.0
_SUFFIXES = (".csv", ".gz", ".parquet")
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Predictions:
    keys: pd.DataFrame
    """A row for each forecast: model, `TASK`, horizon (NaN if not given) and days (0 if not)."""
    quantiles: Quantiles
    """[forecast], with NaN at any level that a forecast does not give."""
    calendar: Calendar

    def __getitem__(self, kept: Flags) -> "Predictions":
        keys = self.keys[kept].reset_index(drop=True)
        return Predictions(keys, self.quantiles[kept], self.calendar)


def of_blocks(model: str, blocks: Iterable[SeriesForecast], calendar: Calendar) -> Predictions:
    parts = []
    for block in blocks:
        region, period = np.indices(block.quantiles.values.shape[1:]).reshape(2, -1)
        task = block.reference, block.target, np.take(block.regions, region), block.ends[period]
        keys = {"model": model, **dict(zip(TASK, task, strict=True))}
        keys |= {"horizon": block.horizons[period], "days": block.length}
        parts.append(Predictions(pd.DataFrame(keys), block.quantiles[region, period], calendar))
    return joined(parts)


def read(source: Source) -> Predictions:
    """Read forecasts from a file, a results folder, or a folder like a hub's model-output."""
    if not isinstance(source, str | PathLike) or not Path(source).is_dir():
        return _of_table(plain_table.read(source), source)
    in_results = Path(source, "forecast.csv")
    paths = [in_results] if in_results.is_file() else sorted(Path(source).rglob("*"))
    if not (parts := [read(path) for path in paths if path.suffix in _SUFFIXES]):
        problem = say("this folder holds no forecasts")
        raise InputError(problem, str(source), say("Give a hubverse file."))
    return joined(parts)


def joined(parts: Sequence[Predictions]) -> Predictions:
    if len({part.calendar for part in parts}) > 1:
        problem = say("some forecasts have dates and some day numbers")
        raise InputError(problem, hint=say("Score them apart."))
    levels = np.unique(np.concatenate([part.quantiles.levels for part in parts]))
    tables = [pd.DataFrame(p.quantiles.values, p.quantiles.levels).reindex(levels) for p in parts]
    keys = pd.concat([part.keys for part in parts], ignore_index=True)
    if keys.duplicated(["model", *TASK]).any():
        model = keys["model"][keys.duplicated(["model", *TASK])].iloc[0]
        hint = say("Keep one, or give each a model_id of its own.")
        problem = say('"{model}" has two forecasts for the same target and date', model)
        raise InputError(problem, hint=hint)
    return Predictions(keys, Quantiles(tuple(levels), np.hstack(tables)), parts[0].calendar)


def _of_table(table: PlainTable, source: Source) -> Predictions:
    if kinds := table.find("output_type"):
        kept = np.array([kind.lower() == "quantile" for kind in plain_table.labels(kinds)])
        if not kept.any():
            hint = say('Only rows whose output_type is "quantile" can be scored.')
            raise InputError(say("it has no quantiles"), table.name, hint)
        table = PlainTable(table.name, table.sha256, {h: c[kept] for h, c in table.columns.items()})
    rows, levels, values = _quantiles(table)
    keys, calendar = _keys(table, _model_of(source))
    forecast = joint_codes(*(pd.factorize(keys[name])[0] for name in ["model", *TASK]))
    distinct, level = np.unique(levels.round(6), return_inverse=True)
    any_column = next(iter(table.columns.values()))
    if (twice := pd.Series(forecast[rows] * len(distinct) + level).duplicated().to_numpy()).any():
        hint = say("Keep one. If another column tells them apart, score each of its values alone.")
        problem = say("a second value for one target, date and quantile")
        raise InputError(problem, any_column.line(rows[twice.argmax()]), hint)
    quantiles = np.full((forecast.max() + 1, len(distinct)), np.nan)
    quantiles[forecast[rows], level] = values
    firsts = np.unique(forecast, return_index=True)[1]
    fall = np.fmax.accumulate(quantiles, axis=1) - quantiles
    if (crossed := (fall > _ROUNDING * (1 + np.abs(quantiles))).any(axis=1)).any():
        problem = say("this forecast's quantiles fall as their level rises")
        hint = say("Put them in order.")
        raise InputError(problem, any_column.line(firsts[crossed.argmax()]), hint)
    forecasts = Predictions(
        keys.iloc[firsts].reset_index(drop=True), Quantiles(tuple(distinct), quantiles.T), calendar
    )
    return forecasts[np.isfinite(quantiles).sum(axis=1) > 0]


def _quantiles(table: PlainTable) -> tuple[Ints, Floats, Floats]:
    """Give each quantile's row, level and value, whether levels are in rows or in columns."""
    wide = {float(m[1]): c for h, c in table.columns.items() if (m := _WIDE.fullmatch(h))}
    if wide:
        values = np.array(_numbers(*wide.values()))
        level, rows = np.indices(values.shape).reshape(2, -1)
        return rows, np.take(list(wide), level), values.ravel()
    named = table.need("output_type_id", "quantile")
    levels, stated = _numbers(named, table.need("value"))
    if (wrong := ~((levels > 0) & (levels < 1))).any():
        where = named.place(named.codes[wrong.argmax()])
        problem = say("this is not a quantile's level")
        raise InputError(problem, where, say("Give one between 0 and 1."))
    return np.arange(len(levels)), levels, stated


def _keys(table: PlainTable, model: str) -> tuple[pd.DataFrame, Calendar]:
    def days(column: Column) -> dates.Dates:
        return dates.parse(column, ReadOptions(), np.zeros(len(column), np.int64))

    def labels(default: str, *headers: str) -> list[str] | str:
        return plain_table.labels(column) if (column := table.find(*headers)) else default

    reference = days(table.need("reference_date", "origin_date", "forecast_date"))
    horizon = table.find("horizon")
    keys = {
        "model": labels(model, "model_id", "model"),
        "reference_date": reference.days,
        "target": labels("", "target"),
        "location": labels("", "location", "region"),
        "target_end_date": days(table.need("target_end_date", "target_date")).days,
        "horizon": _numbers(horizon)[0] if horizon else np.nan,
        "days": 0,
    }
    return pd.DataFrame(keys), reference.calendar


def _numbers(*columns: Column) -> list[Floats]:
    return list(numbers.parse(list(columns), [], "point", []))


def _model_of(source: Source) -> str:
    """Name a model after a hub's file, DATE-team-model.csv, or after a results folder."""
    if not isinstance(source, str | PathLike):
        return "forecast"
    path = Path(source).absolute()
    stem = re.sub(r"^\d{4}-\d\d-\d\d-|(\.(csv|gz|parquet|xlsx))+$", "", path.name)
    return (path.parent.name or stem) if stem == "forecast" else stem
