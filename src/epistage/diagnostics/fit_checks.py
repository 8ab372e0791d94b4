"""All the checks of a fit, in the order in which their warnings are shown."""

from collections.abc import Iterator
from dataclasses import replace

from epistage.analysis.assessment import Assessment, assess
from epistage.diagnostics import (
    Diagnostic,
    assumption_checks,
    identifiability_checks,
    in_region,
    info,
    residual_checks,
    update_checks,
    warning,
)
from epistage.inference.estimate import Estimate
from epistage.language import say
from epistage.language.setting_names import advise, setting

_FEW_STAGES = 10  # with no more than this, it is the values that ran out


def _convergence(assessment: Assessment) -> Iterator[Diagnostic]:
    estimate, stages = assessment.estimate, len(assessment.stages)
    if estimate.staging.is_full and stages <= _FEW_STAGES:
        text = say("There are too few values to look for more stages.")
        advice = advise(
            "If you know when transmission changed, give the dates with {setting}.",
            setting("stages"),
        )
        yield info("too_few_for_more_stages", text, advice, stages=stages)
    elif estimate.staging.is_full:
        text = say("These data may hold more stages than can be found in them at once.")
        start = setting("start")
        advice = advise("For the latest ones, fit a shorter period with {setting}.", start)
        yield warning("too_many_stages", text, advice, stages=stages)
    if not estimate.converged:
        text = say("The search for the best fit did not settle.")
        advice = advise("Try more {setting}, or fewer unknowns.", setting("starts"))
        yield warning("optimiser_unsettled", text, advice)
    if estimate.setup.settings.quick:
        text = say(
            "This is a quick fit. Its ranges may be too narrow, and any peak to come was not "
            "tested against other priors."
        )
        in_full = setting("quick", False)
        advice = advise("Before you act on it, fit it in full, with {setting}.", in_full)
        yield warning("quick_fit", text, advice)
    yield from estimate.setup.estimator.diagnose(estimate)


_CHECKS = (
    update_checks.check,
    assumption_checks.model,
    assumption_checks.stages,
    assumption_checks.unfitted_series,
    assumption_checks.first_days,
    residual_checks.fitted_days,
    residual_checks.held_out_days,
    identifiability_checks.peak,
    assumption_checks.population,
    assumption_checks.reported_share,
    identifiability_checks.parameters,
    assumption_checks.data,
    residual_checks.outliers,
    _convergence,
)


def assessed(estimate: Estimate, previous: Estimate | None = None) -> Assessment:
    """Work out all that a fit says, and check it. `previous` is the fit that it updates."""
    assessment, region = assess(estimate, previous), estimate.setup.region.name
    diagnostics = (in_region(d, region) for check in _CHECKS for d in check(assessment))
    return replace(assessment, diagnostics=tuple(diagnostics))
