"""Reasons to doubt a forecast of all regions, in words."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from epistage.arrays import Flags
from epistage.data.calendar import WEEK
from epistage.data.places import ALL
from epistage.data.series import noun
from epistage.errors import listing
from epistage.forecasting.statistical.members import LEARNT_WEEKS
from epistage.forecasting.statistical.rounds import Round, SeriesRound
from epistage.language import retold, say
from epistage.language.phrases import in_days, joined

_FEW_WEEKS = 8
_NOTABLE_REVISION = 0.03
_NOT_BY_CHANCE = 20  # in the week before a run of zeros
_MOST_NAMED = 8


def cautions(made: Round) -> list[str]:
    found = list(_too_few(made))
    found += [text for series in made.series.values() for text in _of_series(series, made)]
    covered = {region for block in made.blocks() for region in block.regions}
    if missing := [r for r in made.request.regions or made.data.regions if r not in covered]:
        names = listing(missing, _MOST_NAMED, "; ")
        found.append(say("There is no forecast for {names}: no counts are known there.", names))
    if max(block.ends[-1] for block in made.blocks()) - made.known.last_day > WEEK * LEARNT_WEEKS:
        caution = say(
            "Beyond {count} weeks the forecast is held level and only its range widens. It says "
            "little about a later wave.",
            LEARNT_WEEKS,
        )
        found.append(caution)
    if not made.request.series:
        found += [
            say("{name} was not forecast, as {why}.", name, why)
            for name, why in made.known.left_out.items()
        ]
    return [
        *found,
        *map(retold, (*made.known.remarks, *(note.message for note in made.data.notes))),
    ]


def _too_few(made: Round) -> Iterator[str]:
    by_days = defaultdict[int, list[str]](list)
    for name, series in made.series.items():
        by_days[int(np.isfinite(series.reported.daily).sum(axis=1).max())].append(noun(name))
    for days, names in by_days.items():
        if days < WEEK * _FEW_WEEKS:
            yield say(
                "There are too few data on {names}, only {days}, to learn from past errors. "
                "The ranges are wide, and rest mostly on how outbreaks usually behave.",
                joined(names),
                in_days(days),
            )


def _of_series(series: SeriesRound, made: Round) -> Iterator[str]:
    panel, cleaned, label = series.reported, series.history.cleaned, made.data.calendar.label
    name = noun(panel.name)

    def where(flags: Flags, dated: bool = False) -> str | None:
        """The flagged regions as a phrase, which may be empty. None if there are none."""
        if not (rows := series.rows[flags[series.rows]].tolist()):
            return None
        if panel.regions == (ALL,):
            return say(" after {day}", label(panel.last_days[0])) if dated else ""
        names = [
            panel.regions[row]
            + (say(" (after {day})", label(panel.last_days[row])) if dated else "")
            for row in rows
        ]
        return say(" in {names}", listing(names, _MOST_NAMED, "; "))

    if (place := where(made.known.last_day - panel.last_days >= WEEK, dated=True)) is not None:
        yield say(
            "The series of {name} has stopped{place}. Its forecast starts from the last "
            "values, and is the less sure for that.",
            name,
            place,
        )
    weeks = np.nan_to_num(panel.weekly(panel.daily))
    last_above_zero = weeks.shape[1] - 1 - (weeks[:, ::-1] > 0).argmax(axis=1)
    before = np.take_along_axis(weeks, np.maximum(last_above_zero[:, None] - [0, 1], 0), axis=1)
    is_silent = (weeks[:, -1] == 0) & (before.max(axis=1) >= _NOT_BY_CHANCE)
    if (place := where(is_silent)) is not None:
        yield say(
            "The series of {name} fell abruptly to 0{place}, so reporting may have stopped. "
            "The forecast takes a few weeks of zeros for a gap, and more for the truth.",
            name,
            place,
        )
    if (place := where(cleaned.is_short & ~is_silent)) is not None:
        yield say(
            "The latest values of {name} are far below those before{place}, and were taken to "
            "be incomplete. If the fall is real, the forecast is too high.",
            name,
            place,
        )
    if (place := where(cleaned.is_batch)) is not None:
        yield say(
            "The last week of {name} has a sudden jump{place}, which was taken in part for a "
            "batch of late reports. If the jump is real, the forecast is too low.",
            name,
            place,
        )
    old, new = (np.nansum(x.daily[series.rows, -WEEK:]) for x in (panel, series.history.panel))
    if old > 0 and abs(new / old - 1) > _NOTABLE_REVISION:
        changed, share = say("raised") if new > old else say("lowered"), abs(new / old - 1)
        yield say(
            "The latest values of {name} are usually revised, so the last week was {changed} "
            "by {share:.0%}.",
            name,
            changed,
            share,
        )
