"""Data as they were known on an earlier day, from the versions that were published."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epistage.data import places
from epistage.data.dataset import Dataset
from epistage.data.series import Series, Versions
from epistage.errors import InputError
from epistage.language import say


def known_on(data: Dataset, day: int) -> Dataset:
    """Keep what was known on a day. Before the first publication, that version stands in."""
    published = max(day, int(data.published[0])) if len(data.published) else day

    def cut(series: Series) -> Series:
        known = series.known_on(published)
        # A week that is under way on the day of publication is kept, so that it can be warned of.
        return known if series.versions and published == day else known.between(last=day)

    if not (known := data.changed(cut)).regions:
        problem = say("nothing was known by {day}", data.calendar.label(day))
        raise InputError(problem, data.source, say("Give a later date."))
    return known


def with_sums(data: Dataset, wanted: Sequence[str]) -> tuple[Dataset, list[str]]:
    """Add each area in `wanted` that is a sum of regions, and return the names that were meant."""
    chosen = [data.select(name) for name in wanted]
    series, known = dict(data.series), dict(data.places)
    for area in chosen:
        (name,) = area.regions
        if name not in series:
            series[name], known[name] = _with_versions(area, data), area.places[name]
    names = list(dict.fromkeys(area.regions[0] for area in chosen))
    return replace(data, series=dict(sorted(series.items())), places=known), names


def _with_versions(area: Dataset, data: Dataset) -> tuple[Series, ...]:
    """Give a sum's series what its parts added up to on each date of publication."""
    (name,) = area.regions
    _, parts = places.match(data.places, name, data.source)
    data = replace(data, series={part: data.series[part] for part in parts})
    if not len(data.published):
        return area.series[name]
    rows = defaultdict[tuple[str, str], list[Versions]](list)
    for day in data.published.tolist():
        for series in known_on(data, day).select(name).series[name]:
            as_of = np.full(len(series.days), day)
            rows[series.name, series.kind].append(series.all_versions._replace(as_of=as_of))
    return tuple(
        replace(series, versions=Versions.joined(rows[series.name, series.kind]))
        for series in area.series[name]
    )
