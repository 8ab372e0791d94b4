"""Newer data, completed by the saved data that they replace."""

from dataclasses import replace

import numpy as np

from epistage.data.dataset import Dataset
from epistage.data.places import ALL
from epistage.data.series import Region, Series
from epistage.diagnostics import info, warning
from epistage.errors import InputError, listing
from epistage.language import say

_LONGEST_GAP = 14  # days with no value, beyond which it is probably another file


def continued(earlier: Dataset, newer: Dataset) -> Dataset:
    """Take the newer values wherever there are any, and the earlier ones before they begin."""
    if newer.calendar != earlier.calendar:
        hint = say("Give both dates, or both day numbers.")
        raise InputError(say("only one of the two tables has dates"), newer.source, hint)
    if len(earlier.regions) == 1 and (name := earlier.regions[0]) not in newer.series:
        if newer.regions == (ALL,):  # a study gave it its name
            newer = replace(newer, series={name: newer.series[ALL]}, places=earlier.places)
        newer = newer.select(name)
    first = min(int(series.days[0]) for own in newer.series.values() for series in own)
    cadence = max(series.cadence for series in earlier.region(earlier.regions[0]).series)
    if first - earlier.last_day - cadence > _LONGEST_GAP:
        days = map(newer.calendar.label, (first, earlier.last_day))
        problem = say("it begins on {day}, long after the saved data end on {last}", *days)
        raise InputError(
            problem, newer.source, say("Give the days between too, or make a new fit.")
        )
    series = dict(newer.series)
    for name in series.keys() & earlier.series.keys():
        series[name] = tuple(_joined(earlier.region(name), x, newer) for x in series[name])
    if series != newer.series:
        text = say(
            "{source} begins later than the saved data, whose earlier values were kept.",
            newer.source,
        )
        notes = (*newer.notes, info("earlier_values_kept", text))
        newer = replace(newer, series=series, notes=notes)
    return _with_omitted(earlier, newer, first)


def _with_omitted(earlier: Dataset, newer: Dataset, first: int) -> Dataset:
    """Keep the regions and series that the newer data omit: the folder may be their only copy.

    Data that give a region from its beginning replace it whole. `first` is their first day.
    """
    given = {(region, x.name) for region, own in newer.series.items() for x in own}
    saved = [(region, x) for region, own in earlier.series.items() for x in own]
    omitted = [
        (region, x)
        for region, x in saved
        if region not in newer.series or ((region, x.name) not in given and x.days[0] < first)
    ]
    if not omitted:
        return newer
    series = dict(newer.series)
    for region, x in omitted:
        series[region] = (*series.get(region, ()), x)
    names = list(dict.fromkeys(x.name if r in newer.series else r for r, x in omitted))
    if len(omitted) == len(saved):
        problem = say("it has no values for {names}", listing(names))
        raise InputError(problem, newer.source, say("Check the file, or make a new fit."))
    text = say(
        "{source} has no values for {names}, so the saved ones were kept.",
        newer.source,
        listing(names),
    )
    notes = (*newer.notes, warning("omitted_series_kept", text, names=names))
    return replace(newer, series=series, places={**earlier.places, **newer.places}, notes=notes)


def _joined(saved: Region, newer: Series, data: Dataset) -> Series:
    longer = [series for series in saved.find(newer.name) if series.days[0] < newer.days[0] - 1]
    kinds = [series.kind for series in data.region(saved.name).find(newer.name)]
    alike = saved.find(newer.name, [newer.kind])
    if longer and newer.is_usual and not saved.find(newer.name, kinds):
        problem = say(
            "its {series} are {kind}, and the saved ones {other}",
            newer.name,
            newer.kind,
            longer[0].kind,
        )
        raise InputError(problem, data.source, say("Give the whole series, or the same kind."))
    if not alike or (earlier := alike[0]).days[0] >= newer.days[0]:
        return newer
    is_count = newer.kind == "new"
    if is_count and len(newer.days) == 1:  # a lone count does not show its period
        newer = replace(newer, lengths=np.array([earlier.cadence]))
    earlier = earlier.between(last=newer.periods.starts[0] if is_count else newer.days[0] - 1)
    days, values = np.append(earlier.days, newer.days), np.append(earlier.values, newer.values)
    lengths = np.append(earlier.periods.lengths, newer.periods.lengths) if is_count else None
    return replace(newer, days=days, values=values, lengths=lengths)
