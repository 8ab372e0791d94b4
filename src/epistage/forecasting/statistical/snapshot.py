"""What was known on a day, as a history of each series that can be forecast."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from epistage.data.calendar import WEEK
from epistage.data.dataset import Dataset
from epistage.data.series import KINDS, USUAL, Series
from epistage.diagnostics import Diagnostic, info, warning
from epistage.errors import InputError, listing, placed
from epistage.forecasting.hub_format import CURRENT
from epistage.forecasting.statistical import revisions
from epistage.forecasting.statistical.history import History
from epistage.forecasting.statistical.panel import Panel
from epistage.language import say

_MOSTLY_COUNTS = 0.8  # the share of a series' values that must not be negative


@dataclass(frozen=True, eq=False)
class Snapshot:
    series: Mapping[str, dict[str, Series]]
    """By name, and then by region."""
    diagnostics: list[Diagnostic]
    histories: dict[str, History] = field(default_factory=dict)
    reported: dict[str, Panel] = field(default_factory=dict)
    """Without the revisions that the histories allow for."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Why a series cannot be forecast."""

    @property
    def last_day(self) -> int:
        return max(int(history.panel.last_days.max()) for history in self.histories.values())


def take(data: Dataset) -> Snapshot:
    """Make a history of each series that can be forecast, and note why the others cannot."""
    snapshot = Snapshot(*_by_name(data))
    for name, by_region in snapshot.series.items():
        if not by_region:
            snapshot.left_out[name] = say("it has only one total, and so no new counts")
            continue
        panel = Panel.of(by_region)
        whole = panel.has_whole_week | (panel.cadence != WEEK)
        if whole.any() and not whole.all():
            lacking = list(itertools.compress(panel.regions, ~whole))
            where = listing(lacking, 3, "; ")
            text = say(
                "{name} was not forecast in {where}, as no whole week is known.", name, where
            )
            snapshot.diagnostics.append(
                warning("no_whole_week", text, series=name, regions=lacking)
            )
            by_region = dict(itertools.compress(by_region.items(), whole))
            panel = Panel.of(by_region)
        if panel.cadence > WEEK:
            snapshot.left_out[name] = say(
                "its values are {cadence} days apart, not daily or weekly", panel.cadence
            )
        elif not whole.any():
            snapshot.left_out[name] = say("no whole week is known")
        elif (panel.daily >= 0).sum() < _MOSTLY_COUNTS * np.isfinite(panel.daily).sum():
            snapshot.left_out[name] = say("it is often negative")
        else:
            completed = revisions.completed(panel, by_region)
            snapshot.reported[name] = panel
            snapshot.histories[name] = History.of(completed, data.populations)
    if not snapshot.histories:
        reasons = listing((placed(name, why) for name, why in snapshot.left_out.items()), 3, "; ")
        hint = say("Give daily or weekly counts.")
        raise InputError(say("no series can be forecast ({reasons})", reasons), data.source, hint)
    return snapshot


def _by_name(data: Dataset) -> tuple[dict[str, dict[str, Series]], list[Diagnostic]]:
    """Choose each region's one series under each name. Counts and levels never share a name."""
    counted = {series.name for series in data.all_series if series.kind != "current"}
    by_name, is_unfinished = defaultdict[str, dict[str, Series]](dict), False
    for region, all_series in data.series.items():
        # Of new counts and a total the later serves, or else the first.
        for series in sorted(all_series, key=lambda s: (s.days[-1], -KINDS.index(s.kind))):
            if series.kind == "current" and series.name in counted:
                series = replace(series, name=series.name + CURRENT)
            if series.versions and series.kind != "current":
                is_last = series.versions.days == series.days[-1]
                if series.versions.as_of[is_last].max() < series.days[-1] == data.last_day:
                    is_unfinished = True
                    series = series.between(last=series.days[-1] - 1)
            by_region = by_name[series.name]
            if len(series.periods):
                by_region[region] = series
    ordered = {name: by_name[name] for name in (*USUAL, *sorted(by_name)) if name in by_name}
    day, date = data.calendar.label(data.last_day), data.calendar.stamp(data.last_day)
    text = say("The period to {day} was not over when it was published, so is forecast.", day)
    return ordered, [info("period_unfinished", text, date=date)] if is_unfinished else []
