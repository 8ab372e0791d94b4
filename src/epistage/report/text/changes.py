"""What an update changed, in sentences."""

from collections.abc import Iterator

from epistage.analysis.assessment import Assessment
from epistage.analysis.update_comparison import Changes, Outturn
from epistage.data.calendar import Calendar
from epistage.data.series import Periods, noun
from epistage.language import say
from epistage.language.phrases import bracketed, joined, number, people, ratio, with_range


def update_findings(assessment: Assessment, changes: Changes) -> Iterator[str]:
    estimate, calendar = assessment.estimate, assessment.estimate.setup.region.calendar
    then, now = map(calendar.label, (changes.last_day, estimate.posterior.last_day))
    for name, series in changes.series.items():
        added, revised = _added(series.new, then), _revised(series.revisions, calendar)
        yield say("For {series}, the update {added}, and {revised}.", noun(name), added, revised)
    if changes.r and assessment.effective_r:
        before, after = with_range(changes.r, ratio), with_range(assessment.effective_r, ratio)
        yield say(
            "R was put at {before} on {then}, and is now put at {after} on {now}.",
            before,
            then,
            after,
            now,
        )
    if (dates := estimate.setup.stage_dates[1:]) != changes.stage_dates[1:]:
        after, before = (
            joined([*map(calendar.label, days)]) if days else say("none")
            for days in (dates, changes.stage_dates[1:])
        )
        yield say(
            "The dates on which stages change were {before}, and are now {after}.", before, after
        )
    for name, series in changes.series.items():
        if series.outturn:
            yield _outturn(name, series.outturn, calendar)


def _added(new: Periods, since: str) -> str:
    text = say("adds {values} after {day}", _values(len(new)), since)
    is_count = new.lengths.any()
    return bracketed(text, say("{total:,.9g} in all", new.values.sum())) if is_count else text


def _revised(revisions: Periods, calendar: Calendar) -> str:
    if not len(revisions):
        return say("revises none")
    first = calendar.label(revisions.ends[0])
    text = say("revises {values} from {day} on", _values(len(revisions)), first)
    is_count = revisions.lengths.any()  # changes in a level do not add up
    return bracketed(text, say("{net:+,.9g} in all", revisions.values.sum())) if is_count else text


def _values(count: int) -> str:
    return say("1 value") if count == 1 else say("{count:,} values", count)


def _outturn(name: str, outturn: Outturn, calendar: Calendar) -> str:
    text = say(
        "For {series} on {day}, the last forecast was {forecast}, and {observed} were reported.",
        noun(name),
        calendar.label(outturn.ends[-1]),
        with_range(outturn.forecast[-1].interval(), people),
        number(outturn.observed[-1], 9),
    )
    if (count := len(outturn.ends)) > 1:
        text += say(" Its 95% band held {held} of the {total} new values.", outturn.held, count)
    return text
