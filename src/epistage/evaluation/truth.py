"""What happened in each forecast's period."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from epistage.arrays import Floats, Ints
from epistage.data.calendar import SATURDAY, weekday
from epistage.data.dataset import Dataset
from epistage.data.io.parsing import headers
from epistage.data.places import ALL, folded
from epistage.data.series import Periods, Series
from epistage.errors import InputError, listing
from epistage.forecasting.hub_format import CURRENT
from epistage.language import say


def series_names(keys: pd.DataFrame, data: Dataset, stated: Mapping[str, str]) -> dict[str, str]:
    """Match each target, where possible, with the series of the data that it is about."""
    names = list(dict.fromkeys(series.name for series in data.all_series))
    targets, matched = keys["target"].unique(), {}
    for target, name in stated.items():
        if target not in targets or name not in names:
            wanted, known = listing(targets), listing(names)
            hint = say("The targets are: {targets}. The series are: {names}.", wanted, known)
            problem = say('"{target}={name}" cannot be used', target, name)
            raise InputError(problem, "--target", hint)
    for target in targets:
        meant = headers.mentioned(target)
        guesses = [stated.get(target), target, target.removesuffix(CURRENT), meant and meant.series]
        model = keys["model"][keys["target"] == target].iloc[0]
        is_only = keys["target"][keys["model"] == model].nunique() == len(names) == 1
        # Deaths are not scored against cases merely because there is nothing else.
        if is_only and not (meant and headers.mentioned(names[0])):
            guesses.append(names[0])
        if name := next((guess for guess in guesses if guess in names), ""):
            matched[target] = target if target == name + CURRENT else name
    return matched


def region_names(keys: pd.DataFrame, data: Dataset) -> dict[str, str]:
    """Match each location, where possible, with a region or an area that regions add up to."""
    locations, matched = keys["location"].unique(), {}
    if len(locations) == len(data.regions) == 1 and {locations[0], data.regions[0]} & {"", ALL}:
        return {locations[0]: data.regions[0]}
    loosely = {folded(a): name for name, p in data.places.items() for a in (*p.aliases, name)}
    for location in locations:
        try:
            matched[location] = location if location in data.series else data.region(location).name
        except InputError:
            if location[:1].isdecimal() and folded(location) in loosely:
                matched[location] = loosely[folded(location)]
    return matched


def period_days(keys: pd.DataFrame) -> Ints:
    """Infer the days in each forecast's period from its targets' spacing; 0 if it cannot."""
    lengths = keys["days"].to_numpy().copy()
    for (_, target), rows in keys[lengths == 0].groupby(["model", "target"]):
        ends = np.unique(rows["target_end_date"])
        ahead = rows.drop_duplicates(["reference_date", "target_end_date"])
        rounds = ahead.sort_values("target_end_date").groupby("reference_date")
        if re.search(r"(?i)\b(wk|week|weekly)\b", str(target)):
            lengths[rows.index] = 7
        elif (spacing := rounds["target_end_date"].diff().dropna()).size:
            steps = rounds["horizon"].diff()
            lengths[rows.index] = (spacing / steps[spacing.index].clip(lower=1).fillna(1)).min()
        elif (weekday(ends) != SATURDAY).any() and (np.diff(ends) % 7).any():
            lengths[rows.index] = 1
    return np.asarray(lengths)


def observed(keys: pd.DataFrame, data: Dataset) -> Floats:
    """Find each outcome, by the data's own names. NaN unless the data cover it exactly."""
    outcomes = np.full(len(keys), np.nan)
    ends, days = (keys[name].to_numpy() for name in ("target_end_date", "days"))
    for rows in keys.groupby(["location", "target"]).indices.values():
        location, target = (str(keys[name].iloc[rows[0]]) for name in ("location", "target"))
        region, name = data.region(location), target.removesuffix(CURRENT)
        counts = region.find(name, ["new", "total"]) if name == target else []
        for series in reversed(counts or region.find(name, ["current"])):
            values = _values(series, ends[rows], days[rows], data.source)
            outcomes[rows] = np.where(np.isnan(values), outcomes[rows], values)
    return outcomes


def _values(series: Series, ends: Ints, days: Ints, source: str) -> Floats:
    if series.kind == "current":
        return series.at(ends)
    if not days.all() and series.cadence < 7:
        problem = say("the forecasts do not show whether they are for days or for weeks")
        raise InputError(problem, source, say("Say which, with --days 1 or --days 7."))
    starts = ends - np.where(days, days, series.cadence)
    return series.periods.summed_over(Periods(starts, ends, np.zeros(len(ends))))
