"""What a comparison of fits shows, in plain sentences."""

from collections.abc import Iterator, Sequence

from epistage.analysis import model_selection
from epistage.analysis.across_regions import pooled
from epistage.analysis.assessment import FITTED, HELD_OUT
from epistage.analysis.model_comparison import NamedFit, SeriesComparison, by_series
from epistage.data.places import ALL
from epistage.data.series import noun
from epistage.errors import placed
from epistage.language import say
from epistage.language.phrases import clauses, number, people

_MOST_NAMED = 4


def comparison_findings(fits: Sequence[NamedFit]) -> list[str]:
    comparisons, sentences = by_series(fits), []
    has_regions = len({comparison.region for comparison in comparisons}) > 1
    if has_regions and all(len(comparison.fits) == 1 for comparison in comparisons):
        names = dict.fromkeys(comparison.series for comparison in comparisons)
        return [sentence for series in names for sentence in _across_regions(fits, series)]
    for comparison in comparisons:
        where = comparison.region if has_regions and comparison.region != ALL else ""
        parts = _shared_days(comparison) if comparison.shared else _own_days(comparison)
        sentences += [placed(where, sentence) for sentence in (*parts, *_aic(comparison))]
    return list(dict.fromkeys(sentences))


def _across_regions(fits: Sequence[NamedFit], series: str) -> Iterator[str]:
    fitted, held_out = (
        pooled([metrics for _, fit in fits if (metrics := fit.metrics[days].get(series))])
        for days in (FITTED, HELD_OUT)
    )
    if fitted:
        yield say(
            "On the fitted days, R² for {series} runs from {lowest:.3f} to {highest:.3f} over "
            "{count} regions.",
            noun(series),
            fitted.lowest_r2,
            fitted.highest_r2,
            fitted.regions,
        )
    if held_out:
        yield say(
            "On the days held out, the median R² over {count} regions is {median:.2f}, and the "
            "lowest {lowest}. The 90% bands held {coverage:.0%} of the {total:,} values.",
            held_out.regions,
            held_out.median_r2,
            number(held_out.lowest_r2, 2),
            held_out.coverage_90,
            held_out.n,
        )


def _own_days(comparison: SeriesComparison) -> Iterator[str]:
    """Give each fit's metrics on its own days, for fits that hold out no days in common."""
    series, parts = noun(comparison.series), []
    for name, fit in comparison.fits:
        fitted = fit.metrics[FITTED][comparison.series]
        r2 = say("not defined") if fitted.r2 is None else f"{fitted.r2:.3f}"
        parts.append(say('{r2} (RMSE {rmse}) for "{name}"', r2, number(fitted.rmse, 4), name))
    yield say("On the fitted days of {series}, R² is {parts}.", series, clauses(parts, _MOST_NAMED))
    for name, fit in comparison.fits:
        if held_out := fit.metrics[HELD_OUT].get(comparison.series):
            yield say(
                'The 95% band of "{name}" held {held} of the {total} values of {series} '
                "that were held out.",
                name,
                round(held_out.coverage * held_out.n),
                held_out.n,
                series,
            )


def _shared_days(comparison: SeriesComparison) -> Iterator[str]:
    (name, best), *others = comparison.shared.items()
    rest = [say('{rmse} for "{other}"', people(metrics.rmse), other) for other, metrics in others]
    sentence = say(
        'On the {count} values of {series} that all held out, "{name}" came nearest, with an RMSE '
        "of {rmse} against {rest}.",
        best.n,
        noun(comparison.series),
        name,
        people(best.rmse),
        clauses(rest, _MOST_NAMED),
    )
    if model_selection.is_rmse_close(comparison):
        sentence += say(" The lead is too small to choose by.")
    if any(fit.estimate.setup.hindsight for _, fit in comparison.fits):
        sentence += say(" The data were repaired with hindsight, so this is no test of forecasts.")
    yield sentence


def _aic(comparison: SeriesComparison) -> Iterator[str]:
    if not comparison.aics:
        return
    gap, conclusion = model_selection.aic_gap(comparison), say("That is too little to choose by.")
    if gap.is_clear:
        conclusion = say("The data clearly favour it.")
    elif gap.is_clear_if_independent:
        conclusion = say("Its errors run in streaks, so that is too little to choose by.")
    yield say(
        '"{name}" has the lowest AIC, {gap} below that of "{runner_up}". {verdict}',
        gap.best,
        f"{gap.size:,.1f}",
        gap.runner_up,
        conclusion,
    )
