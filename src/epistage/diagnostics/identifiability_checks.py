"""Checks of whether the data determine a fit's parameters and its peak."""

from collections.abc import Iterator

import numpy as np

from epistage.analysis.assessment import Assessment
from epistage.analysis.parameter_estimates import ParameterEstimate
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, warning
from epistage.language import say
from epistage.language.phrases import joined, number, open_span, people, span

_FAR_Z = 3.0
_AT_BOUND = 0.02  # of the estimate
_NOTABLE_FACTOR = 1.5


def peak(assessment: Assessment) -> Iterator[Diagnostic]:
    for peak in [p for p in assessment.peaks if p.wider_range or p.is_undetermined][:1]:
        series, sizes = peak.obs_model.name, peak.wider_range or peak.size
        text = say(
            "The data so far do not fix the size of this wave: for {series}, peaks from {sizes} "
            "all fit.",
            noun(series),
            open_span(sizes),
        )
        if peak.wider_range:
            text += say(" Only the priors narrow that to {size}.", span(peak.size, people))
        factors = {name: max(f, 1 / f) for name, f in peak.prior_influence.items()}
        name = max(factors, key=factors.__getitem__)
        if rests_on := name if factors[name] > _NOTABLE_FACTOR else None:
            text += say(
                " The range rests mostly on the prior for {name}: moving that by its own spread "
                "changes the peak {factor}-fold.",
                name,
                number(factors[name], 2),
            )
        yield warning("peak_undetermined", text, series=series, sizes=sizes[1:], prior=rests_on)


def parameters(assessment: Assessment) -> Iterator[Diagnostic]:
    model = assessment.estimate.posterior.model
    stages, counts = len(assessment.stages), assessment.combinations

    def called(p: ParameterEstimate) -> str:
        if p.name in model.compartments:
            return say("{name} on the first day", p.name)
        name, stage = p.name, p.stages.start + 1
        return name if len(p.stages) == stages else say("{name} in stage {stage}", name, stage)

    fitted = [p for p in assessment.parameters if p.stages and p.prior]
    # Hidden classes on day 0 are seldom determined and seldom matter; the table marks them.
    if undetermined := [p for p in fitted if not p.identifiable and p.name in model.parameters]:
        text = say(
            "The data do not determine {names}: do not quote {them} as found. Other priors would "
            "give other values.",
            joined([*map(called, undetermined)]),
            say("it") if len(undetermined) == 1 else say("them"),
        )
        how_many = counts.described if counts.determined < counts.unknowns else ""
        names = sorted({p.name for p in undetermined})
        yield warning("not_identifiable", text, how_many, parameters=names, **vars(counts))
    for p in fitted:
        if (bound := _bound_reached(p)) is not None:
            name, limit = called(p), number(bound)
            text = say("{name} rests on its bound of {bound}. Check that bound.", name, limit)
            yield warning("on_bound", text, parameter=p.name, bound=bound)
        elif abs(p.z_score) > _FAR_Z:
            text = say(
                "{name} is {estimate}, far out in its prior {prior}. Check the prior, the data's "
                "units and the model.",
                called(p),
                number(p.value.estimate),
                p.prior,
            )
            yield warning("prior_conflict", text, parameter=p.name, estimate=p.value.estimate)


def _bound_reached(parameter: ParameterEstimate) -> float | None:
    if not parameter.prior or abs(parameter.z_score) < 1.5:
        return None
    bound = parameter.prior.support[parameter.z_score > 0]
    estimate, low, high = parameter.value
    is_near = abs(estimate - bound) <= max(0.5 * (high - low), _AT_BOUND * abs(estimate))
    return bound if is_near and np.isfinite(bound) and bound != 0 else None
