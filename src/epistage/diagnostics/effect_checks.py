"""Checks of the effects and costs of measures that were learnt from data."""

from collections.abc import Iterator

from epistage.diagnostics import Diagnostic, info, warning
from epistage.errors import listing
from epistage.language import say
from epistage.language.phrases import joined, percent, quoted, with_range
from epistage.policy.effects.economy import Economy
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.transmission import Effects, share_stopped

_MUCH_LESS = 0.75


def check(evidence: Evidence) -> Iterator[Diagnostic]:
    if not evidence.panel:
        return
    text = say(
        "What was learnt from the data are associations, and not the results of trials. "
        "Governments took their measures together, and when things were worst. So a plan's "
        "overall strictness is better founded than its choice among the measures."
    )
    yield info("effects_are_associations", text)
    if evidence.lacking:
        names = listing((f'{name} ("{series}")' for name, series in evidence.lacking.items()), 6)
        text = say("These regions lack a series, and were not learnt from: {names}.", names)
        yield warning("regions_lack_series", text, series=evidence.lacking)
    if evidence.transmission and not evidence.panel.has("deaths"):
        text = say(
            "The data have no deaths, so people's own caution is not allowed for, and is "
            "credited to the measures."
        )
        yield warning("caution_not_allowed_for", text)
    if evidence.transmission:
        yield from _effects(evidence, evidence.transmission)
    if evidence.economy:
        yield from _costs(evidence.economy)


def _effects(evidence: Evidence, learnt: Effects) -> Iterator[Diagnostic]:
    for names, share in evidence.collinear_effects():
        text = say(
            "The effects of {names} cannot be told apart. Together they stop {share} of "
            "transmission.",
            joined([*map(quoted, names)]),
            with_range(share, percent),
        )
        yield warning("effects_collinear", text, measures=names, **share._asdict())
    if names := [name for name in evidence.measures if name not in evidence.clear_effects]:
        text = say(
            "The data cannot tell the effect of {names} from none{others}.",
            joined([*map(quoted, names)], 12),
            say(", nor from one another's") if len(names) > 1 else "",
        )
        yield warning("effects_unclear", text, measures=names)
    total, within = learnt.total.estimate, share_stopped(learnt.within_weeks.sum(axis=0))
    if within.high < total or within.estimate < _MUCH_LESS * total:
        text = say(
            "If regions are compared only within the same week, all measures stop {strict}, and "
            "not {estimate}. The rest may be owed to the season or the news, and plans would "
            "then do less than is shown.",
            with_range(within, percent),
            percent(total),
        )
        yield warning("effects_smaller_within_weeks", text, total=total, within=within.estimate)
    if learnt.held_out and learnt.held_out.gain.low <= 0:
        text = say(
            "The measures do not clearly help to predict regions left out, so do not rely on "
            "their effects."
        )
        yield warning("effects_not_predictive", text, gain=learnt.held_out.gain.estimate)


def _costs(economy: Economy) -> Iterator[Diagnostic]:
    held_out = {name: response.held_out for name, response in economy.responses.items()}
    if names := [name for name, result in held_out.items() if not result]:
        text = say(
            "Too few regions have {names} to tell their own measures from the world's slump, so "
            "those costs are probably too high.",
            joined([*map(quoted, names)]),
        )
        yield warning("costs_from_few_regions", text, indicators=names)
    if names := [name for name, result in held_out.items() if result and result.gain.low <= 0]:
        text = say(
            "For {names}, the measures do not clearly help to predict regions left out, so "
            "those costs rest largely on the prior.",
            joined([*map(quoted, names)]),
        )
        yield warning("costs_not_predictive", text, indicators=names)
    if names := sorted({name for gaps in economy.indicators.values() for name in gaps.unmatched}):
        text = say(
            "These regions of the indicators are not in the case data, and were left out: {names}.",
            listing(names),
        )
        yield warning("indicator_regions_unmatched", text, regions=names)
