"""The estimators by name, and a fit by the one that was chosen."""

from dataclasses import replace

import numpy as np

from epistage.inference import bayesian
from epistage.inference.change_points.staging import stage
from epistage.inference.estimate import Estimate, Estimator
from epistage.inference.published.daily_differences import DailyDifferences
from epistage.inference.published.gradient_descent import GradientDescent
from epistage.inference.published.sequential import Sequential
from epistage.inference.schema import Settings
from epistage.inference.setup import Setup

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
    setup, staging, start = stage(setup)
    rng = np.random.default_rng(setup.settings.seed)
    return replace(setup.estimator.fit(setup, rng, start, previous), staging=staging)
