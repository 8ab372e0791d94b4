"""Checks of plans: what they leave out, what they break, and where they go beyond the data."""

from collections.abc import Iterator, Sequence

from epistage.analysis.assessment import Assessment
from epistage.data.places import ALL
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, effect_checks, in_region, info, warning
from epistage.language import marked, say, term
from epistage.language.phrases import capitalised, joined, people, percent, quoted, with_range
from epistage.language.setting_names import advise, setting
from epistage.policy.effects.evidence import Evidence
from epistage.policy.planning.best_plan import ACTUAL, OPTIMAL, RegionPlan
from epistage.policy.planning.extrapolation import share_outside
from epistage.quantiles import Interval

_OFTEN = 0.2  # of a plan's weeks
_NOTABLE_WAVE = 0.25  # of the loss in the plan itself
_SLACK = 0.05
_RISING = 1.1


def check(evidence: Evidence, plans: Sequence[RegionPlan]) -> Iterator[Diagnostic]:
    """Check the plans, and the effects and costs that they rest on."""
    yield _omissions(evidence)
    yield from effect_checks.check(evidence)
    for plan in plans:
        for diagnostic in (*_actual_plan(plan), *_best_plan(plan)):
            yield in_region(diagnostic, plan.region, "" if plan.region == ALL else plan.region)
    for diagnostic in (*_extrapolations(plans), *_waves_if_lifted(plans)):
        yield in_region(diagnostic, plans[0].region) if len(plans) == 1 else diagnostic


def with_fits(diagnostics: Sequence[Diagnostic], fits: Sequence[Assessment]) -> list[Diagnostic]:
    """Put the fit's diagnostics before the plans'. Of several fits, list only the severe ones."""
    if len(fits) == 1:
        return [*fits[0].diagnostics, *diagnostics]
    severe = [(d, fit.estimate.setup.region.name) for fit in fits for d in fit.severe_diagnostics]
    listed = [*(in_region(d, region, label=region) for d, region in severe), *diagnostics]
    if count := sum(len(fit.diagnostics) for fit in fits):
        text = say(
            "The fits behind the plans have warnings ({count}), which the report lists.", count
        )
        listed.append(info("fits_have_warnings", text, count=count))
    return listed


def _omissions(evidence: Evidence) -> Diagnostic:
    is_modelled = {
        marked("vaccination"): evidence.sources.policy.vaccination,
        marked("new variants"): evidence.sources.policy.variant,
        marked("people's own caution"): evidence.transmission,
    }
    omitted = [name for name, part in is_modelled.items() if not part]
    omitted += [marked("the season"), marked("age"), marked("fatigue with measures")]
    omitted += [marked("costs that the economy's figures miss, such as lost schooling")]
    left = joined([*map(term, omitted)])
    text = say(
        "These are projections under a model, and not forecasts. They leave out {left}.", left
    )
    return info("plan_omissions", text, omitted=omitted)


def _opening(plan: RegionPlan, text: str) -> str:
    """Begin with a capital, unless the region's name will lead the sentence."""
    return capitalised(text) if plan.region == ALL else text


def _actual_plan(plan: RegionPlan) -> Iterator[Diagnostic]:
    loss, reported, objectives = plan.objective.loss, plan.reported_loss, plan.objectives
    expected = Interval.of(plan.outcomes[ACTUAL].totals[loss])
    if plan.is_recorded and reported is not None and not expected.low <= reported <= expected.high:
        text = say(
            "under the actual plan the model expects {expected} {series}, but there were "
            "{real}. It misses something large.",
            with_range(expected, people),
            noun(loss),
            people(reported),
        )
        values = {"series": loss, "reported": reported, **expected._asdict()}
        yield warning("actual_plan_mispredicted", _opening(plan, text), **values)
    if not plan.losses.are_feasible[1]:
        text = say("the actual plan breaks a capacity or the budget, under the model.")
        yield warning("actual_plan_infeasible", _opening(plan, text))
    elif objectives[ACTUAL] < objectives[OPTIMAL] - 1e-9:
        text = say("the actual plan beats the best, with levels or timings that were not allowed.")
        yield warning("actual_plan_better", _opening(plan, text), objectives=objectives)


def _best_plan(plan: RegionPlan) -> Iterator[Diagnostic]:
    if (growth := plan.final_growth) > _RISING:
        text = say(
            "under the best plan, {series} are rising by {rise} a week where the tail ends, and "
            "that wave is not counted.",
            noun(plan.objective.loss),
            percent(growth - 1),
        )
        advice = advise("Give a longer {setting}.", setting("policy.tail"))
        yield warning("wave_beyond_tail", _opening(plan, text), advice, weekly_ratio=growth)
    for need, demand in plan.outcomes[OPTIMAL].demands.items():
        if (chance := demand.chance_over or 0) <= 1 - plan.constraints.confidence + _SLACK:
            continue
        exceeds = say(
            "the best plan exceeds the capacity for {name} with a chance of {chance}",
            need,
            percent(chance),
        )
        if need in plan.constraints.capacity:
            code, text = "capacity_exceeded", say("on further draws, {exceeds}.", exceeds)
            advice = advise("Ask for more {setting}.", setting("policy.draws"))
        else:
            code, text = "capacity_unconstrained", say("{sentence}.", exceeds)
            key = setting("policy.constraints.capacity")
            advice = advise("To keep within it, list it under {setting}.", key)
        yield warning(code, _opening(plan, text), advice, need=need, chance=chance)


def _extrapolations(plans: Sequence[RegionPlan]) -> Iterator[Diagnostic]:
    groups: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for plan in plans:
        if names := [name for name in plan.labels if share_outside(plan, name) > _OFTEN]:
            groups.setdefault(tuple((n, plan.labels[n]) for n in names), []).append(plan.region)
    for labelled, regions in groups.items():
        text = say(
            "For {regions}, the figures under {which} lie outside the data: such a mix of "
            "measures and deaths was hardly ever seen, so they are extrapolations.",
            joined(regions),
            joined([quoted(label) for _, label in labelled]),
        )
        yield warning("plan_extrapolates", text, regions=regions, plans=[*dict(labelled)])


def _waves_if_lifted(plans: Sequence[RegionPlan]) -> Iterator[Diagnostic]:
    loss, tail, sizes, parts = plans[0].objective.loss, plans[0].objective.policy.tail, {}, []
    for plan in plans:
        notable = max(_NOTABLE_WAVE * Interval.of(plan.outcomes[OPTIMAL].totals[loss]).estimate, 1)
        if plan.if_lifted and plan.if_lifted.estimate > notable:
            place = say(" in {region}", plan.region) if len(plans) > 1 else ""
            parts.append(with_range(plan.if_lifted, people) + place)
            sizes[plan.region] = plan.if_lifted.estimate
    if parts:
        text = say(
            "The best plan holds the epidemic down, and does not end it. If it were then "
            "lifted, {tail} days would bring more {series}: {waves}.",
            tail,
            noun(loss),
            joined(parts),
        )
        yield warning("wave_if_lifted", text, series=loss, days=tail, more=sizes)
