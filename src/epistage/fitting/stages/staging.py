"""A setup's stages: found or given, and then edited as the user asks."""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import When
from epistage.errors import InputError
from epistage.fitting import beginning
from epistage.fitting.dates import NEAR, Dates
from epistage.fitting.optimiser import climb, holding
from epistage.fitting.setup import Setup
from epistage.fitting.stages import tree
from epistage.fitting.stages.search import MOST_CUTS, Search, reaches
from epistage.fitting.stages.tree import Tree
from epistage.fitting.stages.trials import Stepped, Trial
from epistage.fitting.unknowns import changeable
from epistage.language import say

_MANY = 4  # stages, among whose values random starts rarely find the best
_GENTLE_STEP = 0.5


@dataclass(frozen=True, eq=False)
class Staging:
    was_searched: bool = False
    is_full: bool = False
    """Whether the search found as many stages as it may."""
    tree: Tree | None = None
    scores: Floats | None = None
    """A point that fits well, in the setup's own unknowns."""


NOT_STAGED = Staging()


def stage(setup: Setup) -> tuple[Setup, Staging]:
    problem, settings = setup.problem, setup.settings
    vary = changeable(problem.inputs.model, setup.given) if settings.finds_stages else ()
    search, trial, grown = Search(setup, vary, problem.channels), None, None
    found = list(problem.stage_days[1:])
    if settings.stages == "tree":
        smoothing = settings.smoothing or tree.SMOOTHING
        most = search.most if vary else MOST_CUTS
        grown = tree.grow(problem.channels[0], smoothing, settings.least_gain, most)
        found = [day for day in grown.cuts if day > problem.day_zero + settings.delay]
    elif vary and search.span and search.most > 0:
        trial = search.run()
        found = list(trial.cuts)

    kept, placed = _edited(setup, found)
    days = (problem.day_zero, *sorted(kept | placed))
    moves: tuple[int, ...] = ()
    if trial and settings.method in ("auto", "gaussian", "nuts") and not settings.sequential:
        room = zip(days[1:], reaches(days, problem.last_day), strict=True)
        moves = tuple(reach * (day not in placed) for day, reach in room)
    if days != problem.stage_days:
        setup = setup.staged(Dates(days, moves))
    scores = None
    if trial and trial.cuts == days[1:]:
        scores = _carried_over(trial, vary, setup)
    elif len(days) >= _MANY and not (settings.is_linear or settings.sequential):
        scores = _eased_into(setup)
    is_full = trial is not None and len(trial.cuts) == search.most
    return setup, Staging(trial is not None, is_full, grown, scores)


def _edited(setup: Setup, found: list[int]) -> tuple[set[int], set[int]]:
    """The cuts that are left of those found, and those that the user placed."""
    settings = setup.settings
    gone = {_meant(setup, found, when, "drop_cuts") for when in settings.drop_cuts}
    gone |= {_meant(setup, found, when, "move_cuts") for when, _ in settings.move_cuts}
    placed = {setup.cut_day(when, "add_cuts") for when in settings.add_cuts}
    placed |= {setup.cut_day(when, "move_cuts") for _, when in settings.move_cuts}
    return set(found) - gone, placed - {setup.problem.day_zero + settings.delay}


def _meant(setup: Setup, found: list[int], when: When, where: str) -> int:
    calendar, delay = setup.region.calendar, setup.settings.delay
    day = calendar.day(when, where) + delay
    nearest = min(found, key=lambda cut: abs(cut - day), default=None)
    if nearest is None or abs(nearest - day) > NEAR:
        problem = say("no stage begins near {day}", calendar.label(day - delay))
        raise InputError(problem, where, setup.stages_hint(found))
    return nearest


def _eased_into(setup: Setup) -> Floats:
    """A start that is found with all stages alike, and then with each near the one before."""
    problem, rng = setup.problem, np.random.default_rng(setup.settings.seed)
    eased = Stepped.of(setup, problem.channels, (), problem.dates, _GENTLE_STEP).problem
    is_first = np.array([not unknown.stages.start for unknown in eased.unknowns])
    starts = beginning.starts(setup, eased, rng)[:, :4] * is_first[:, None]
    alike = climb(holding(eased.expand, is_first), starts, enough=0.1).scores[0]
    best = climb(eased.expand, np.column_stack([alike, starts]), enough=0.1).scores[0]
    best[eased.date_rows] = 0
    return np.asarray(np.linalg.solve(problem.mixing, eased.mixing @ best))


def _carried_over(trial: Trial, vary: tuple[str, ...], setup: Setup) -> Floats:
    problem = setup.problem
    stepped = Stepped.of(setup, problem.channels, vary, problem.dates)
    own = stepped.problem.mixing @ stepped.scores(trial)
    return np.asarray(np.linalg.solve(problem.mixing, own))
