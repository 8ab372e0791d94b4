"""Choose a fit's stages: take those given or find them, and then edit them as the user asks."""

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import When
from epistage.errors import InputError
from epistage.inference import initialisation
from epistage.inference.change_points.candidates import StepPosterior
from epistage.inference.change_points.stage_search import MOST_CUTS, Search, reaches
from epistage.inference.estimate import Staging
from epistage.inference.fit_setup import Setup
from epistage.inference.optimiser import maximise, restricted
from epistage.inference.parameters import changeable
from epistage.inference.posterior import Posterior
from epistage.inference.published import regression_tree
from epistage.inference.stage_transitions import NEAR, StageDates
from epistage.language import say

_MANY = 4  # stages, among whose values random starts rarely find the best
_GENTLE_STEP = 0.5


def choose_stages(setup: Setup) -> tuple[Setup, Staging, Floats | None]:
    """Return the setup with its stages, how they were found, and any point that fits well."""
    posterior, settings = setup.posterior, setup.settings
    vary = changeable(posterior.model, setup.model_settings) if settings.finds_stages else ()
    search, searched, tree = Search(setup, vary, posterior.obs_models), None, None
    cuts = list(posterior.stage_days[1:])
    if settings.stages == "tree":
        tree = regression_tree.grow(setup, search.most_cuts if vary else MOST_CUTS)
        cuts = [day for day in tree.cuts if day > posterior.day_zero + settings.delay]
    elif vary and search.span and search.most_cuts > 0:
        searched = search.run()
        cuts = list(searched.cuts)

    kept, placed = _edited(setup, cuts)
    days = (posterior.day_zero, *sorted(kept | placed))
    moves: tuple[int, ...] = ()
    if searched and setup.estimator.fits_dates:
        room = zip(days[1:], reaches(days, posterior.last_day), strict=True)
        moves = tuple(reach * (day not in placed) for day, reach in room)
    if days != posterior.stage_days:
        setup = setup.staged(StageDates(days, moves))
    z = None
    if searched and searched.cuts == days[1:]:
        stepped = StepPosterior.of(setup.posterior, vary)
        z = _from_steps(setup.posterior, stepped.posterior, stepped.z(searched))
    elif len(days) >= _MANY and setup.estimator.takes_start:
        z = _gradual_start(setup)
    is_full = searched is not None and len(searched.cuts) == search.most_cuts
    return setup, Staging(searched is not None, is_full, tree), z


def _edited(setup: Setup, cuts: list[int]) -> tuple[set[int], set[int]]:
    """Give the cuts that the user's edits leave, and those that the user placed."""
    settings = setup.settings
    gone = {_nearest_cut(setup, cuts, when, "drop_cuts") for when in settings.drop_cuts}
    gone |= {_nearest_cut(setup, cuts, when, "move_cuts") for when, _ in settings.move_cuts}
    placed = {setup.cut_day(when, "add_cuts") for when in settings.add_cuts}
    placed |= {setup.cut_day(when, "move_cuts") for _, when in settings.move_cuts}
    return set(cuts) - gone, placed - {setup.posterior.day_zero + settings.delay}


def _nearest_cut(setup: Setup, cuts: list[int], when: When, where: str) -> int:
    calendar, delay = setup.region.calendar, setup.settings.delay
    day = calendar.day(when, where) + delay
    nearest = min(cuts, key=lambda cut: abs(cut - day), default=None)
    if nearest is None or abs(nearest - day) > NEAR:
        problem = say("no stage begins near {day}", calendar.label(day - delay))
        raise InputError(problem, where, setup.stages_hint(cuts))
    return nearest


def _gradual_start(setup: Setup) -> Floats:
    """Find a start, first with all stages alike, and then with each near the one before."""
    posterior, rng = setup.posterior, np.random.default_rng(setup.settings.seed)
    eased = StepPosterior.of(posterior, (), _GENTLE_STEP).posterior
    is_first = np.array([not unknown.stages.start for unknown in eased.unknowns])
    starts = initialisation.starts(setup, eased, rng)[:, :4] * is_first[:, None]
    alike = maximise(restricted(eased.expand, is_first), starts, tolerance=0.1).z[0]
    best = maximise(eased.expand, np.column_stack([alike, starts]), tolerance=0.1).z[0]
    best[eased.date_rows] = 0
    return _from_steps(posterior, eased, best)


def _from_steps(posterior: Posterior, stepped: Posterior, z: Floats) -> Floats:
    return np.asarray(np.linalg.solve(posterior.cholesky, stepped.cholesky @ z))
