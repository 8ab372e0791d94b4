"""The estimators by name, and a fit by the one that was chosen."""

from dataclasses import replace

import numpy as np

from epistage.errors import InputError, listing
from epistage.inference import bayesian
from epistage.inference.change_points.choose_stages import choose_stages
from epistage.inference.estimate import Estimate, Estimator, WarmStart
from epistage.inference.fit_setup import Setup
from epistage.inference.published.daily_differences import DailyDifferences
from epistage.inference.published.gradient_descent import GradientDescent
from epistage.inference.published.sequential import Sequential
from epistage.inference.schema import Settings
from epistage.language import say

_BY_METHOD: dict[str, Estimator] = {
    "auto": bayesian.SequentialMonteCarlo(),
    "gaussian": bayesian.Laplace(),
    "nuts": bayesian.Nuts(),
    "gd": GradientDescent(),
    "linear": DailyDifferences(),
    "weighted": DailyDifferences(),
}


def choose(settings: Settings) -> Estimator:
    estimator = _BY_METHOD[settings.method]
    return Sequential(estimator) if settings.sequential else estimator


def estimate(setup: Setup, previous: Estimate | None = None) -> Estimate:
    """Settle the stages, then fit. A `previous` fit, to earlier data, only makes that quicker."""
    if previous:
        _check_follows(previous, setup)
    setup, staging, start = choose_stages(setup)
    rng = np.random.default_rng(setup.settings.seed)
    return replace(setup.estimator.fit(setup, rng, WarmStart(start, previous)), staging=staging)


def _check_follows(previous: Estimate, setup: Setup) -> None:
    then, now, source = previous.posterior, setup.posterior, setup.data.source
    fitted = {obs_model.name for obs_model in now.obs_models}
    if missing := [obs.name for obs in then.obs_models if obs.name not in fitted]:
        problem = say("it has no {series}, to which the saved fit was fitted", listing(missing))
        hint = say("Add that column, say which it is with --column, or make a new fit.")
        raise InputError(problem, source, hint)
    if now.last_day < then.last_day:
        days = map(setup.region.calendar.label, (now.last_day, then.last_day))
        problem = say("its days to fit end on {day}, before the saved fit's {last}", *days)
        raise InputError(problem, source, say("Give newer data, or make a new fit."))
