"""The overview of many regions' fits."""

import collections
from collections.abc import Iterator, Sequence

from epistage.analysis.region_summary import (
    FAILED,
    FITTED_WELL,
    GROWING,
    SHRINKING,
    TOO_FEW,
    UNCLEAR,
    RegionSummary,
)
from epistage.data.series import noun
from epistage.language import say, separated, term
from epistage.language.phrases import bracketed, clauses, ratio
from epistage.report.pages import html

_MOST_NAMED = 5
_SOME = 50  # in the last week, for a region to be named among the fastest


def findings(rows: Sequence[RegionSummary]) -> list[str]:
    return list(_findings(rows))


def _findings(rows: Sequence[RegionSummary]) -> Iterator[str]:
    statuses = collections.Counter(row.status for row in rows)
    fitted = [row for row in rows if row.stages]
    unfitted = []
    if statuses[TOO_FEW]:
        unfitted.append(say("{count:,} had too few cases", statuses[TOO_FEW]))
    if statuses[FAILED]:
        unfitted.append(say("{count:,} failed", statuses[FAILED]))
    if unfitted:
        count, total, left = len(fitted), len(rows), clauses(unfitted)
        yield say("{count:,} of {total:,} regions were fitted; {left}.", count, total, left)
    else:
        yield say("All {count:,} regions were fitted.", len(rows))
    trends = collections.Counter(row.trend for row in fitted)
    if any(row.trend for row in fitted):
        yield say(
            "On the last day fitted, the outbreak was growing in {growing:,} and shrinking in "
            "{shrinking:,}. In {unclear:,} the data cannot tell.",
            trends[GROWING],
            trends[SHRINKING],
            trends[UNCLEAR],
        )
    sound = [row for row in fitted if row.status == FITTED_WELL and row.trend == GROWING]
    sound = sorted((x for x in sound if (x.latest or 0) >= _SOME), key=lambda x: -(x.r_low or 0))
    if len(sound) > 1:
        named = [bracketed(row.region, ratio(row.r or 0)) for row in sound[:_MOST_NAMED]]
        yield say(
            "Among sound fits with {count} or more {series} lately, R is most surely high in "
            "{regions}.",
            _SOME,
            noun(sound[0].series),
            separated(named, "; "),
        )


def page(
    title: str,
    about: str,
    rows: Sequence[RegionSummary],
    words: Sequence[tuple[list[str], list[str], str]],
    doubts: list[str],
) -> str:
    """`words` has each region's findings, its warnings, and the path of its own report."""
    keys = ("findings", "warnings", "report")
    table = [
        vars(row) | _in_words(row) | dict(zip(keys, own, strict=True))
        for row, own in zip(rows, words, strict=True)
    ]
    series = next((noun(row.series) for row in rows if row.series), noun("cases"))
    return html.render(
        "batch.html",
        has_charts=False,
        title=title,
        about=about,
        findings=findings(rows),
        doubts=doubts,
        table=table,
        series=series,
        statuses=collections.Counter(term(row.status) for row in rows),
    )


def _in_words(row: RegionSummary) -> dict[str, str]:
    """regions.csv keeps these in English, for programs."""
    stages = say("1 stage") if row.stages == 1 else say("{count} stages", row.stages)
    return {
        "status": term(row.status),
        "trend": term(row.trend),
        "reason": separated(map(term, row.reason.split("; ")), "; "),
        "stages": stages if row.stages else "",
    }
