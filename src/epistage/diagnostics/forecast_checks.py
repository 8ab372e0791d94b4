"""The diagnostics of a statistical forecast: what it lacked, and what it made of odd reports."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from epistage.arrays import Flags
from epistage.data.calendar import WEEK
from epistage.data.places import ALL
from epistage.data.quality import anomalies
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, in_region, info, warning
from epistage.errors import listing
from epistage.forecasting.statistical.members import LEARNT_WEEKS
from epistage.forecasting.statistical.rounds import Round, SeriesRound
from epistage.language import say, separated
from epistage.language.phrases import in_days, joined

_FEW_WEEKS = 8
_NOTABLE_REVISION = 0.03
_MOST_NAMED = 8


def check(round_: Round) -> tuple[Diagnostic, ...]:
    """Check a round of forecasts, and add what was noted of its data on the way."""
    of_series = (d for series in round_.series.values() for d in _of_series(series, round_))
    noted = (*round_.known.diagnostics, *round_.data.notes)
    return (*_short_history(round_), *of_series, *_of_scope(round_), *noted)


def _of_scope(round_: Round) -> Iterator[Diagnostic]:
    request, known, blocks = round_.request, round_.known, round_.blocks()
    covered = {region for block in blocks for region in block.regions}
    if missing := [r for r in request.regions or round_.data.regions if r not in covered]:
        names = listing(missing, _MOST_NAMED, "; ")
        text = say("There is no forecast for {names}: no counts are known there.", names)
        yield warning("regions_not_forecast", text, regions=missing)
    if max(block.ends[-1] for block in blocks) - known.last_day > WEEK * LEARNT_WEEKS:
        text = say(
            "Beyond {count} weeks the forecast is held level and only its range widens. It says "
            "little about a later wave.",
            LEARNT_WEEKS,
        )
        yield warning("long_horizon", text, weeks=LEARNT_WEEKS)
    for name, reason in () if request.series else known.left_out.items():
        text = say("{name} was not forecast, as {why}.", name, reason)
        yield info("series_not_forecast", text, series=name)


def _short_history(round_: Round) -> Iterator[Diagnostic]:
    by_days = defaultdict[int, list[str]](list)
    for name, series in round_.series.items():
        by_days[int(np.isfinite(series.reported.daily).sum(axis=1).max())].append(name)
    for days, names in by_days.items():
        if days < WEEK * _FEW_WEEKS:
            text = say(
                "There are too few data on {names}, only {days}, to learn from past errors. "
                "The ranges are wide, and rest mostly on how outbreaks usually behave.",
                joined([noun(name) for name in names]),
                in_days(days),
            )
            yield warning("short_history", text, names=names, days=days)


def _of_series(series: SeriesRound, round_: Round) -> Iterator[Diagnostic]:
    """Say what the forecast made of the artefacts that `data.quality` finds in a series."""
    panel, history, label = series.reported, series.history, round_.data.calendar.label
    name = noun(panel.name)

    def where(flags: Flags, dated: bool = False) -> tuple[str, list[str]]:
        """Name the flagged regions, as a phrase that may be empty, and as a list."""
        rows = series.rows[flags[series.rows]].tolist()
        regions = names = [panel.regions[row] for row in rows]
        if panel.regions == (ALL,):
            return say(" after {day}", label(panel.last_days[0])) if dated else "", regions
        if dated:
            ends = (say(" (after {day})", label(day)) for day in panel.last_days[rows])
            names = [separated(pair, "") for pair in zip(regions, ends, strict=True)]
        return say(" in {names}", listing(names, _MOST_NAMED, "; ")), regions

    def about(code: str, text: str, regions: list[str]) -> Diagnostic:
        diagnostic = warning(code, text, series=panel.name, regions=regions)
        return in_region(diagnostic, regions[0]) if len(regions) == 1 else diagnostic

    place, regions = where(round_.known.last_day - panel.last_days >= WEEK, dated=True)
    if regions:
        text = say(
            "The series of {name} has stopped{place}. Its forecast starts from the last "
            "values, and is the less sure for that.",
            name,
            place,
        )
        yield about("series_ends_early", text, regions)
    sources = [round_.known.series[panel.name][region] for region in panel.regions]
    has_stopped = np.array([s.periods.values[-1] == 0 and bool(anomalies.stop(s)) for s in sources])
    place, regions = where(has_stopped)
    if regions:
        text = say(
            "The series of {name} fell abruptly to 0{place}, so reporting may have stopped. "
            "The forecast takes a few weeks of zeros for a gap, and more for the truth.",
            name,
            place,
        )
        yield about("reporting_stopped", text, regions)
    place, regions = where(history.is_incomplete & ~has_stopped)
    if regions:
        text = say(
            "The latest values of {name} are far below those before{place}, and were taken to "
            "be incomplete. If the fall is real, the forecast is too high.",
            name,
            place,
        )
        yield about("incomplete_reports", text, regions)
    place, regions = where(history.has_backlog)
    if regions:
        text = say(
            "The last week of {name} has a sudden jump{place}, which was taken in part for a "
            "batch of late reports. If the jump is real, the forecast is too low.",
            name,
            place,
        )
        yield about("backlog", text, regions)
    old, new = (np.nansum(p.daily[series.rows, -WEEK:]) for p in (panel, history.panel))
    if old > 0 and abs(new / old - 1) > _NOTABLE_REVISION:
        text = say(
            "The latest values of {name} are usually revised, so the last week was {changed} "
            "by {share:.0%}.",
            name,
            say("raised") if new > old else say("lowered"),
            abs(new / old - 1),
        )
        yield info("revisions_expected", text, series=panel.name, factor=new / old)
