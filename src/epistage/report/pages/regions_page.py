"""The page of many regions' fits."""

from collections import Counter
from collections.abc import Iterator, Sequence

from epistage.analysis.across_regions import FEWEST_LATELY, fastest_growing
from epistage.analysis.region_summary import (
    FAILED,
    GROWING,
    SHRINKING,
    TOO_FEW,
    UNCLEAR,
    RegionSummary,
)
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic
from epistage.language import say, separated, term
from epistage.language.phrases import bracketed, clauses, ratio
from epistage.report.pages import html

_MOST_NAMED = 5


def findings(rows: Sequence[RegionSummary]) -> list[str]:
    return [_how_many_fitted(rows), *_trends(rows)]


def _how_many_fitted(rows: Sequence[RegionSummary]) -> str:
    statuses, unfitted = Counter(row.status for row in rows), []
    if statuses[TOO_FEW]:
        unfitted.append(say("{count:,} had too few cases", statuses[TOO_FEW]))
    if statuses[FAILED]:
        unfitted.append(say("{count:,} failed", statuses[FAILED]))
    if not unfitted:
        return say("All {count:,} regions were fitted.", len(rows))
    count, left = sum(bool(row.stages) for row in rows), clauses(unfitted)
    return say("{count:,} of {total:,} regions were fitted; {left}.", count, len(rows), left)


def _trends(rows: Sequence[RegionSummary]) -> Iterator[str]:
    if trends := Counter(row.trend for row in rows if row.trend):
        yield say(
            "On the last day fitted, the outbreak was growing in {growing:,} and shrinking in "
            "{shrinking:,}. In {unclear:,} the data cannot tell.",
            trends[GROWING],
            trends[SHRINKING],
            trends[UNCLEAR],
        )
    if len(fastest := fastest_growing(rows)) > 1:
        named = [bracketed(row.region, ratio(row.r or 0)) for row in fastest[:_MOST_NAMED]]
        yield say(
            "Among sound fits with {count} or more {series} lately, R is most surely high in "
            "{regions}.",
            FEWEST_LATELY,
            noun(fastest[0].series),
            separated(named, "; "),
        )


def page(
    title: str,
    about: str,
    rows: Sequence[RegionSummary],
    details: Sequence[tuple[list[str], list[str], str]],
    diagnostics: Sequence[Diagnostic],
) -> str:
    """Render the page. A region's `details` are its findings, its warnings and its page's path."""
    table = [
        vars(row) | _in_words(row) | {"findings": sentences, "warnings": warnings, "report": path}
        for row, (sentences, warnings, path) in zip(rows, details, strict=True)
    ]
    series = next((noun(row.series) for row in rows if row.series), noun("cases"))
    return html.render(
        "regions_page.html",
        title,
        about,
        has_charts=False,
        findings=findings(rows),
        diagnostics=diagnostics,
        table=table,
        series=series,
        statuses=Counter(term(row.status) for row in rows),
    )


def _in_words(row: RegionSummary) -> dict[str, str]:
    """Translate the fields that regions.csv keeps in English for programs."""
    stages = say("1 stage") if row.stages == 1 else say("{count} stages", row.stages)
    return {
        "status": term(row.status),
        "trend": term(row.trend),
        "reason": separated(map(term, row.reason.split("; ")), "; "),
        "stages": stages if row.stages else "",
    }
