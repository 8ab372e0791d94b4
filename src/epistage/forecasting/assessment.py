"""Everything that is worked out from a fit, whatever is then forecast."""

from dataclasses import dataclass

import pandas as pd

from epistage import threads
from epistage.fitting.criterion import Criterion
from epistage.fitting.estimate import Estimate
from epistage.fitting.identifiability import Combinations, Spectrum
from epistage.fitting.parameters import Parameter, parameters
from epistage.fitting.profile import Profile, profiles
from epistage.fitting.ranges import Range
from epistage.forecasting import attribution, classes, outlook
from epistage.forecasting.attribution import Attribution
from epistage.forecasting.classes import Crossing
from epistage.forecasting.course import Course, course
from epistage.forecasting.outlook import Peak, Stage
from epistage.forecasting.paths import Paths, paths
from epistage.forecasting.projection import Projection
from epistage.forecasting.scores import Scores, score_days
from epistage.forecasting.tracks import Track, last_observed, track

_NEAR_DAYS = 28
_CLASS_DAYS = 90
FITTED, HELD_OUT, HELD_OUT_NEAR = "fitted", "held_out", f"held_out_{_NEAR_DAYS}d"


@dataclass(frozen=True, eq=False)
class Assessment:
    estimate: Estimate
    parameters: list[Parameter]
    combinations: Combinations
    criterion: Criterion
    stages: list[Stage]
    attributions: list[Attribution]
    course: Course
    effective_r: Range | None
    assumed_stays: dict[str, float]
    depleted: float
    peaks: list[Peak]
    final_sizes: dict[str, Range | None]
    crossings: list[Crossing]
    classes: pd.DataFrame
    profiles: list[Profile]
    paths: Paths | None
    tracks: list[Track]
    scores: dict[str, dict[str, Scores]]
    """For the fitted days and, apart from them, the held-out ones: each series' scores."""


def assess(estimate: Estimate) -> Assessment:
    problem, observations = estimate.problem, estimate.setup.observations
    ahead = Projection.of(estimate, problem.last_day, outlook.PEAK_SEARCH_DAYS)
    last = max(map(last_observed, observations))
    projection = ahead if last <= problem.last_day else Projection.of(estimate, last)
    tracks = threads.share(lambda x: track(projection, x, last_observed(x)), observations)
    stages, spectrum = outlook.stages(ahead), Spectrum.of(estimate)
    below = estimate.setup.settings.below
    return Assessment(
        estimate=estimate,
        parameters=parameters(estimate, spectrum),
        combinations=spectrum.combinations(),
        criterion=Criterion.at(problem, estimate.best),
        stages=stages,
        attributions=attribution.usual(ahead, stages),
        course=course(ahead),
        effective_r=outlook.effective_r(ahead),
        assumed_stays=outlook.assumed_stays(ahead) if problem.solver.model.infections else {},
        depleted=outlook.depleted(ahead),
        peaks=outlook.peaks(ahead),
        final_sizes={c.name: classes.final_size(ahead, c) for c in problem.channels if c.is_count},
        crossings=[classes.crossing(ahead, name, most) for name, most in below.items()],
        classes=classes.table(ahead, problem.last_day + _CLASS_DAYS),
        profiles=profiles(estimate),
        paths=paths(estimate),
        tracks=tracks,
        scores=_scores(tracks, problem.last_day),
    )


def _scores(tracks: list[Track], origin: int) -> dict[str, dict[str, Scores]]:
    found: dict[str, dict[str, Scores]] = {FITTED: {}, HELD_OUT: {}}
    for each in tracks:
        spans = {FITTED: ~each.held_out, HELD_OUT: each.held_out}
        # Far beyond the origin any projection fails, which would hide how it did nearby.
        if each.periods.ends[-1] > origin + _NEAR_DAYS:
            spans[HELD_OUT_NEAR] = each.held_out & (each.periods.ends <= origin + _NEAR_DAYS)
        for name, days in spans.items():
            if scores := score_days(each, days):
                found.setdefault(name, {})[each.channel.name] = scores
    return found
