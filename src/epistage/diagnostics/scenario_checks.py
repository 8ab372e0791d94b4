"""Checks of what-if scenarios: figures that would mislead if they were taken at face value."""

from collections.abc import Iterator
from dataclasses import replace

from epistage.analysis.assessment import Assessment
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, in_region, warning
from epistage.language import say
from epistage.language.phrases import joined, number
from epistage.language.setting_names import advise, setting
from epistage.model.transforms.rewrite import INFECTIONS
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.policy.scenarios.schema import AS_FITTED

_LINGERING = 2.0  # times as many still infected as with no change
_HUGE = 20.0  # times the size with no change


def checked(outcomes: Outcomes, fit: Assessment) -> Outcomes:
    """Return the outcomes with their diagnostics."""
    scenarios, region = outcomes.settings.scenarios, fit.estimate.setup.region.name
    diagnostics = [d for name in scenarios for d in _scenario(outcomes, name)]
    changed = {name for changes in scenarios.values() for c in changes for name in c.parameters}
    if names := sorted(changed & {p.name for p in fit.parameters if p.identifiable is False}):
        text = say(
            "The scenarios change {names}, which the data do not determine, so their results "
            "rest partly on the priors.",
            joined(names),
        )
        diagnostics.append(warning("scenarios_rest_on_priors", text, parameters=names))
    return replace(outcomes, diagnostics=tuple(in_region(d, region) for d in diagnostics))


def _scenario(outcomes: Outcomes, name: str) -> Iterator[Diagnostic]:
    result, main = outcomes.results[name], outcomes.headlines[0]
    changed, fitted = result.series[main], outcomes.results[AS_FITTED].series[main]
    if changed.averted.estimate > 0 and (ratio := result.still_infected) > _LINGERING:
        text = say(
            'In "{name}", {factor} times as many people are still infected on the last day, '
            "so some {series} are only put off.",
            name,
            number(ratio, 2),
            noun(main),
        )
        advice = advise("Give a later {setting}.", setting("what_if.until"))
        yield warning("wave_postponed", text, advice, scenario=name, series=main, ratio=ratio)
    if (ratio := changed.size.estimate / max(fitted.size.estimate, 1)) > _HUGE:
        text = say(
            '"{name}" goes far beyond anything in the data. It assumes that nobody takes more '
            "care as the wave grows, so read it as an upper limit.",
            name,
        )
        yield warning("scenario_extrapolates", text, scenario=name, series=main, ratio=ratio)
    infections = result.series.get(INFECTIONS)
    risen = [series for series in outcomes.headlines if result.series[series].averted.high < 0]
    if infections and infections.averted.low > 0 and risen:
        text = say(
            '"{name}" has fewer infections but more {series}, as the model counts only those '
            "who are found. Judge it by infections.",
            name,
            joined([*map(noun, risen)]),
        )
        yield warning("fewer_infections_more_reports", text, scenario=name, series=risen)
    if all(outcome.averted.low == outcome.averted.high == 0 for outcome in result.series.values()):
        text = say('"{name}" makes no difference. Check its dates and thresholds.', name)
        yield warning("scenario_has_no_effect", text, scenario=name)
