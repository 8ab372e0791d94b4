"""All the checks of a fit, in the order in which their warnings are shown."""

from dataclasses import replace

from epistage.analysis.assessment import Assessment, assess
from epistage.diagnostics import (
    assumption_checks,
    estimation_checks,
    in_region,
    residual_checks,
    update_checks,
)
from epistage.inference.estimate import Estimate

_CHECKS = (
    update_checks.check,
    assumption_checks.model,
    assumption_checks.stages,
    assumption_checks.unfitted_series,
    assumption_checks.first_days,
    residual_checks.fitted_days,
    residual_checks.held_out_days,
    estimation_checks.peak,
    assumption_checks.population,
    assumption_checks.reported_share,
    estimation_checks.parameters,
    assumption_checks.data,
    residual_checks.outliers,
    estimation_checks.search,
)


def assessed(estimate: Estimate, previous: Estimate | None = None) -> Assessment:
    """Work out all that a fit says, and check it. `previous` is the fit that it updates."""
    assessment, region = assess(estimate, previous), estimate.setup.region.name
    diagnostics = (in_region(d, region) for check in _CHECKS for d in check(assessment))
    return replace(assessment, diagnostics=tuple(diagnostics))
