"""What was known on a day, as a history of each series that can be forecast."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epistage.data import places
from epistage.data.calendar import WEEK
from epistage.data.dataset import Dataset
from epistage.data.series import KINDS, USUAL, Series, Versions
from epistage.errors import InputError, listing, placed
from epistage.forecasting.hub_format import CURRENT
from epistage.forecasting.statistical import revisions
from epistage.forecasting.statistical.history import History
from epistage.forecasting.statistical.panel import Panel
from epistage.language import say

_MOSTLY_COUNTS = 0.8  # the share of a series' values that must not be negative


@dataclass(frozen=True, eq=False)
class Snapshot:
    histories: dict[str, History]
    reported: dict[str, Panel]
    """Without the revisions that the histories allow for."""
    left_out: dict[str, str]
    """Why a series cannot be forecast."""
    remarks: list[str]

    @property
    def last_day(self) -> int:
        return max(int(history.panel.last_days.max()) for history in self.histories.values())


def known_on(data: Dataset, day: int) -> Dataset:
    """Before the first date of publication, the earliest version stands in for what was known."""
    published = max(day, int(data.published[0])) if len(data.published) else day

    def cut(series: Series) -> Series:
        known = series.known_on(published)
        # A week that is under way on the day of publication is kept, for `gather` to remark on.
        return known if series.versions and published == day else known.between(last=day)

    found = data.changed(cut)
    if not found.regions:
        problem = say("nothing was known by {day}", data.calendar.label(day))
        raise InputError(problem, data.source, say("Give a later date."))
    return found


def with_sums(data: Dataset, wanted: Sequence[str]) -> tuple[Dataset, list[str]]:
    """The data with any area among `wanted` that is a sum of regions; and the names meant."""
    chosen = [data.select(name) for name in wanted]
    series, known = dict(data.series), dict(data.places)
    for area in chosen:
        (name,) = area.regions
        if name not in series:
            series[name], known[name] = _with_versions(area, data), area.places[name]
    names = list(dict.fromkeys(area.regions[0] for area in chosen))
    return replace(data, series=dict(sorted(series.items())), places=known), names


def _with_versions(area: Dataset, data: Dataset) -> tuple[Series, ...]:
    """A sum's series, with what its parts added up to on each date of publication."""
    (name,) = area.regions
    _, parts = places.match(data.places, name, data.source)
    data = replace(data, series={part: data.series[part] for part in parts})
    rows = defaultdict[tuple[str, str], list[Versions]](list)
    for day in data.published.tolist():
        for series in known_on(data, day).select(name).series[name]:
            published = np.full(len(series.days), day)
            lengths = 0 * published if series.lengths is None else series.lengths
            rows[series.name, series.kind] += [
                Versions(series.days, published, series.values, lengths)
            ]
    if not rows:
        return area.series[name]
    return tuple(
        replace(series, versions=Versions.joined(rows[series.name, series.kind]))
        for series in area.series[name]
    )


def gather(data: Dataset) -> Snapshot:
    remarks = list[str]()
    found = Snapshot({}, {}, {}, remarks)
    for name, by_region in _by_name(data, remarks).items():
        if not by_region:
            found.left_out[name] = say("it has only one total, and so no new counts")
            continue
        panel = Panel.of(by_region)
        whole = panel.has_whole_week | (panel.cadence != WEEK)
        if whole.any() and not whole.all():
            lacking = listing(itertools.compress(panel.regions, ~whole), 3, "; ")
            remarks.append(
                say("{name} was not forecast in {where}, as no whole week is known.", name, lacking)
            )
            by_region = dict(itertools.compress(by_region.items(), whole))
            panel = Panel.of(by_region)
        if panel.cadence > WEEK:
            found.left_out[name] = say(
                "its values are {cadence} days apart, not daily or weekly", panel.cadence
            )
        elif not whole.any():
            found.left_out[name] = say("no whole week is known")
        elif (panel.daily >= 0).sum() < _MOSTLY_COUNTS * np.isfinite(panel.daily).sum():
            found.left_out[name] = say("it is often negative")
        else:
            completed = revisions.completed(panel, by_region)
            found.reported[name] = panel
            found.histories[name] = History.of(completed, data.populations)
    if not found.histories:
        reasons = listing((placed(name, why) for name, why in found.left_out.items()), 3, "; ")
        hint = say("Give daily or weekly counts.")
        raise InputError(say("no series can be forecast ({reasons})", reasons), data.source, hint)
    return found


def _by_name(data: Dataset, remarks: list[str]) -> Mapping[str, dict[str, Series]]:
    """Each region's one series under each name. Counts and levels never share a name."""
    every = [series for found in data.series.values() for series in found]
    counted = {series.name for series in every if series.kind != "current"}
    found, unfinished = defaultdict[str, dict[str, Series]](dict), set[int]()
    for region, own in data.series.items():
        # Of new counts and a total the later serves, or else the first.
        for series in sorted(own, key=lambda s: (s.days[-1], -KINDS.index(s.kind))):
            if series.kind == "current" and series.name in counted:
                series = replace(series, name=series.name + CURRENT)
            if series.versions and series.kind != "current":
                own_rows = series.versions.days == series.days[-1]
                if series.versions.as_of[own_rows].max() < series.days[-1] == data.last_day:
                    unfinished.add(int(series.days[-1]))
                    series = series.between(last=series.days[-1] - 1)
            by_region = found[series.name]
            if len(series.periods):
                by_region[region] = series
    for day in unfinished:
        label = data.calendar.label(day)
        remarks.append(
            say("The period to {day} was not over when it was published, so is forecast.", label)
        )
    return {name: found[name] for name in (*USUAL, *sorted(found)) if name in found}
