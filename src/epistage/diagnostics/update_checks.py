"""Checks of an update: whether the new file continues the old, and whether the forecast held."""

from collections.abc import Iterator

import numpy as np

from epistage.analysis.assessment import Assessment
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, severe, warning
from epistage.diagnostics.residual_checks import misses_too_many
from epistage.language import say

_REWRITTEN = 0.5  # of the earlier values' total


def check(assessment: Assessment) -> Iterator[Diagnostic]:
    for name, changes in assessment.changes.series.items() if assessment.changes else ():
        revised, total = (np.abs(x.values).sum() for x in (changes.revisions, changes.earlier))
        if revised > _REWRITTEN * total:
            text = say(
                "The new file changes the earlier values of {series} by {share:.0%} in all. Check "
                "that it is for the same place, and counts the same thing.",
                noun(name),
                revised / total,
            )
            yield severe("history_rewritten", text, series=name, share=revised / total)
        if (outturn := changes.outturn) and misses_too_many(outturn.held, len(outturn.ends)):
            missed, count = len(outturn.ends) - outturn.held, len(outturn.ends)
            text = say(
                "The last forecast's 95% band missed {missed} of {total} new values of {series}, "
                "so this one may miss too.",
                missed,
                count,
                noun(name),
            )
            yield warning("last_forecast_missed", text, series=name, missed=missed, total=count)
