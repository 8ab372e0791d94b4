"""What a comparison of fits shows, in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from epistage.analysis.assessment import FITTED, HELD_OUT
from epistage.analysis.model_comparison import NamedFit, SeriesComparison, by_series
from epistage.data.places import ALL
from epistage.data.series import noun
from epistage.errors import placed
from epistage.language import say
from epistage.language.phrases import clauses, number, people

_CLEAR_AIC = 10.0  # Burnham and Anderson's "essentially no support" for the other
_CLOSE_ERROR = 1.1
_MOST_NAMED = 4


def comparison_findings(fits: Sequence[NamedFit]) -> list[str]:
    found = by_series(fits)
    regions = {contest.region for contest in found}
    if len(regions) > 1 and all(len(contest.fits) == 1 for contest in found):
        return [sentence for series in _names(found) for sentence in _overall(found, series)]
    sentences = []
    for contest in found:
        where = contest.region if len(regions) > 1 and contest.region != ALL else ""
        parts = (*_fitted(contest), *_held_out(contest), *_criterion(contest))
        sentences += [placed(where, sentence) for sentence in parts]
    return list(dict.fromkeys(sentences))


def _names(found: list[SeriesComparison]) -> list[str]:
    return list(dict.fromkeys(contest.series for contest in found))


def _overall(found: list[SeriesComparison], series: str) -> Iterator[str]:
    metrics = [c.fits[0].assessment.metrics for c in found if c.series == series]
    fitted = [r2 for each in metrics if (r2 := each[FITTED][series].r2) is not None]
    if fitted:
        yield say(
            "On the fitted days, R² for {series} runs from {lowest:.3f} to {highest:.3f} over "
            "{count} regions.",
            noun(series),
            min(fitted),
            max(fitted),
            len(fitted),
        )
    held = [each[HELD_OUT][series] for each in metrics if series in each[HELD_OUT]]
    if r2s := [each.r2 for each in held if each.r2 is not None]:
        counts = [each.n for each in held]
        coverage = np.average([each.coverage_90 for each in held], weights=counts)
        yield say(
            "On the days held out, the median R² over {count} regions is {median:.2f}, and the "
            "lowest {lowest}. The 90% bands held {coverage:.0%} of the {total:,} values.",
            len(r2s),
            np.median(r2s),
            number(min(r2s), 2),
            coverage,
            sum(counts),
        )


def _fitted(contest: SeriesComparison) -> Iterator[str]:
    if contest.shared:
        return
    metrics = {fit.name: fit.assessment.metrics[FITTED][contest.series] for fit in contest.fits}
    parts = [
        say(
            '{r2} (RMSE {rmse}) for "{name}"',
            say("not defined") if s.r2 is None else f"{s.r2:.3f}",
            number(s.rmse, 4),
            name,
        )
        for name, s in metrics.items()
    ]
    yield say(
        "On the fitted days of {series}, R² is {parts}.",
        noun(contest.series),
        clauses(parts, _MOST_NAMED),
    )


def _held_out(contest: SeriesComparison) -> Iterator[str]:
    if not contest.shared:
        for fit in contest.fits:
            if found := fit.assessment.metrics[HELD_OUT].get(contest.series):
                yield say(
                    'The 95% band of "{name}" held {held} of the {total} values of {series} '
                    "that were held out.",
                    fit.name,
                    round(found.coverage * found.n),
                    found.n,
                    noun(contest.series),
                )
        return
    (name, best), *others = contest.shared.items()
    rest = [say('{rmse} for "{other}"', people(s.rmse), other) for other, s in others]
    sentence = say(
        'On the {count} values of {series} that all held out, "{name}" came nearest, with an RMSE '
        "of {rmse} against {rest}.",
        best.n,
        noun(contest.series),
        name,
        people(best.rmse),
        clauses(rest, _MOST_NAMED),
    )
    if others[0][1].rmse < _CLOSE_ERROR * best.rmse:
        sentence += say(" The lead is too small to choose by.")
    if any(fit.assessment.estimate.setup.hindsight for fit in contest.fits):
        sentence += say(" The data were repaired with hindsight, so this is no test of forecasts.")
    yield sentence


def _criterion(contest: SeriesComparison) -> Iterator[str]:
    if not contest.aics:
        return
    (name, best), (runner_up, second), *_ = contest.aics.items()
    # Where even the best leaves runs of errors, its values count for fewer than their number.
    residuals = next(fit for fit in contest.fits if fit.name == name).assessment.estimate.residuals
    verdict = say("That is too little to choose by.")
    if (second - best) * min(misfit.weight for misfit in residuals) > _CLEAR_AIC:
        verdict = say("The data clearly favour it.")
    elif second - best > _CLEAR_AIC:
        verdict = say("Its errors run in streaks, so that is too little to choose by.")
    gap = f"{second - best:,.1f}"
    yield say(
        '"{name}" has the lowest AIC, {gap} below that of "{runner_up}". {verdict}',
        name,
        gap,
        runner_up,
        verdict,
    )
