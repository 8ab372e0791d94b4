"""A setup's stages: found or given, and then edited as the user asks."""

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import When
from epistage.errors import InputError
from epistage.inference import initialisation
from epistage.inference.change_points.candidates import Candidate, StepPosterior
from epistage.inference.change_points.stage_search import MOST_CUTS, Search, reaches
from epistage.inference.estimate import Staging
from epistage.inference.optimiser import holding, maximise
from epistage.inference.parameters import changeable
from epistage.inference.published import regression_tree
from epistage.inference.setup import Setup
from epistage.inference.stage_dates import NEAR, StageDates
from epistage.language import say

_MANY = 4  # stages, among whose values random starts rarely find the best
_GENTLE_STEP = 0.5


def stage(setup: Setup) -> tuple[Setup, Staging, Floats | None]:
    """Return the setup with its stages, how they were found, and any point that fits well."""
    posterior, settings = setup.posterior, setup.settings
    vary = changeable(posterior.inputs.model, setup.given) if settings.finds_stages else ()
    search, trial, grown = Search(setup, vary, posterior.obs_models), None, None
    found = list(posterior.stage_days[1:])
    if settings.stages == "tree":
        grown = regression_tree.grow(setup, search.most if vary else MOST_CUTS)
        found = [day for day in grown.cuts if day > posterior.day_zero + settings.delay]
    elif vary and search.span and search.most > 0:
        trial = search.run()
        found = list(trial.cuts)

    kept, placed = _edited(setup, found)
    days = (posterior.day_zero, *sorted(kept | placed))
    moves: tuple[int, ...] = ()
    if trial and setup.estimator.fits_dates:
        room = zip(days[1:], reaches(days, posterior.last_day), strict=True)
        moves = tuple(reach * (day not in placed) for day, reach in room)
    if days != posterior.stage_days:
        setup = setup.staged(StageDates(days, moves))
    z = None
    if trial and trial.cuts == days[1:]:
        z = _carried_over(trial, vary, setup)
    elif len(days) >= _MANY and setup.estimator.takes_start:
        z = _eased_into(setup)
    is_full = trial is not None and len(trial.cuts) == search.most
    return setup, Staging(trial is not None, is_full, grown), z


def _edited(setup: Setup, found: list[int]) -> tuple[set[int], set[int]]:
    """The cuts that are left of those found, and those that the user placed."""
    settings = setup.settings
    gone = {_meant(setup, found, when, "drop_cuts") for when in settings.drop_cuts}
    gone |= {_meant(setup, found, when, "move_cuts") for when, _ in settings.move_cuts}
    placed = {setup.cut_day(when, "add_cuts") for when in settings.add_cuts}
    placed |= {setup.cut_day(when, "move_cuts") for _, when in settings.move_cuts}
    return set(found) - gone, placed - {setup.posterior.day_zero + settings.delay}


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
    posterior, rng = setup.posterior, np.random.default_rng(setup.settings.seed)
    eased = StepPosterior.of(
        setup, posterior.obs_models, (), posterior.dates, _GENTLE_STEP
    ).posterior
    is_first = np.array([not unknown.stages.start for unknown in eased.unknowns])
    starts = initialisation.starts(setup, eased, rng)[:, :4] * is_first[:, None]
    alike = maximise(holding(eased.expand, is_first), starts, enough=0.1).z[0]
    best = maximise(eased.expand, np.column_stack([alike, starts]), enough=0.1).z[0]
    best[eased.date_rows] = 0
    return np.asarray(np.linalg.solve(posterior.mixing, eased.mixing @ best))


def _carried_over(trial: Candidate, vary: tuple[str, ...], setup: Setup) -> Floats:
    posterior = setup.posterior
    stepped = StepPosterior.of(setup, posterior.obs_models, vary, posterior.dates)
    own = stepped.posterior.mixing @ stepped.z(trial)
    return np.asarray(np.linalg.solve(posterior.mixing, own))
