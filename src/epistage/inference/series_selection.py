"""Which series a model is fitted to, and which of their values: nothing after the last day."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epistage.data.series import Kind, Periods, Region, Series
from epistage.errors import InputError, listing, suggest
from epistage.inference.schema import Settings
from epistage.language import say, separated
from epistage.model.definition import Definition, Report
from epistage.model.dual_numbers import Dual, slope_of
from epistage.model.priors import Prior, parse_prior
from epistage.observation import weekday
from epistage.observation.likelihoods import LIKELIHOODS
from epistage.observation.observation_model import ObservationModel


@dataclass(frozen=True)
class Window:
    """The first day, the last fitted and the last held out, any of which may be left open."""

    start: float = -math.inf
    end: float = math.inf
    until: float = math.inf

    @classmethod
    def of(cls, settings: Settings, region: Region) -> "Window":
        given = {
            name: region.calendar.day(when, where)
            for name, when, where in (
                ("start", settings.start, say("the first day (--from)")),
                ("end", settings.end, say("the last day (--to)")),
                ("until", settings.until, say("the last day held out (--until)")),
            )
            if when is not None
        }
        days = list(given.values())
        if days != sorted(days):
            labels = listing(map(region.calendar.label, days))
            problem = say("these days are out of order: {days}", labels)
            raise InputError(problem, hint=say("Keep the order --from, --to, --until."))
        until = given.get("until", math.inf)
        return cls(given.get("start", -math.inf), given.get("end", until), until)


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """A series that is fitted, with the values of it that are not."""

    obs_model: ObservationModel
    source: Series
    held_out: Periods
    skipped: Periods
    """Negative values on fitted days, which a likelihood for counts cannot take."""

    @property
    def last_day(self) -> int:
        """The last day with a value, whether or not that is fitted."""
        parts = self.obs_model.observed, self.skipped, self.held_out
        return max(int(part.ends[-1]) for part in parts if len(part))


def select_series(
    model: Definition, region: Region, settings: Settings, window: Window
) -> tuple[FittedSeries, ...]:
    sources = dict(_pair_with_reports(model, region, settings, window))
    earliest = min(_in_window(series, window).starts[0] for series in sources.values())
    window = window if math.isfinite(window.start) else replace(window, start=earliest)
    return tuple(_fitted_series(model, *pair, settings, window) for pair in sources.items())


def _fitted_series(
    model: Definition, report: Report, source: Series, settings: Settings, window: Window
) -> FittedSeries:
    day_zero, cadence = int(window.start), source.between(window.start, window.end).cadence
    periods, base = source.periods, None
    if source.kind == "total" and settings.totals == "levels":
        periods, base = _as_levels(source, day_zero)
    periods = periods[(periods.starts >= day_zero) & (periods.ends <= window.until)]
    is_count = source.kind != "current"
    by_period = is_count and base is None
    default = "negbin" if by_period else "correlated"
    likelihood = LIKELIHOODS[default if settings.likelihood == "auto" else settings.likelihood]

    seen = periods.ends <= window.end
    skipped = seen & (periods.values < 0) & likelihood.needs_counts
    fitted = periods[seen & ~skipped]
    if not (fitted.values > 0).any():
        problem = say("{report} is never above 0 on the days to be fitted", report.name)
        raise InputError(problem, hint=say("Choose other days, or other series with --series."))
    wants_weekday = weekday.is_present(fitted) if settings.weekday is None else settings.weekday
    obs_model = ObservationModel(
        name=report.name,
        row=len(model.compartments) + model.reports.index(report),
        day_zero=day_zero,
        cadence=cadence,
        likelihood=likelihood(fitted),
        is_count=is_count,
        from_level=is_count and not report.is_count,
        base=base,
        has_weekday=by_period and cadence == 1 and wants_weekday,
    )
    obs_model = replace(obs_model, stated_priors=dict(_stated_priors(obs_model, settings)))
    return FittedSeries(obs_model, source, periods[~seen], periods[skipped])


def _stated_priors(obs_model: ObservationModel, settings: Settings) -> Iterator[tuple[str, Prior]]:
    """Give the user's priors for a likelihood's unknowns, with names like cases.dispersion."""
    for name, default in obs_model.likelihood.priors.items():
        key = f"{obs_model.name}.{name}"
        if text := settings.priors.get(key):
            where = say('the prior for "{name}"', key)
            yield name, parse_prior(text, where).within(default.support, where)


def _as_levels(totals: Series, day_zero: int) -> tuple[Periods, float]:
    """Count totals on from the first that is known, as the model cannot know those before it."""
    known = totals.between(day_zero)
    day, base = known.days[0], known.values[0]
    kept = known.between(day + 1)
    return Periods(np.full(len(kept.days), day), kept.days, kept.values), float(base)


def _in_window(series: Series, window: Window) -> Periods:
    periods = series.between(last=window.end).periods
    return periods[periods.starts >= window.start]


def _pair_with_reports(
    model: Definition, region: Region, settings: Settings, window: Window
) -> Iterator[tuple[Report, Series]]:
    reports = {report.name: report for report in model.reports}
    for name in settings.series:
        if name not in reports:
            problem = say('{model} does not report "{name}"', model.origin, name)
            raise InputError(problem, "series", suggest(name, reports))
    best = {name: _longest(model, report, region, window) for name, report in reports.items()}
    usable = {name: series for name, series in best.items() if series}
    names = settings.series or [name for name in model.prefer if name in usable] or list(usable)
    if not settings.series and {"cases", "recovered", "deaths"} <= set(names):
        # Active cases follow from these three, and would count the same people twice.
        names = [name for name in names if name != "active"]
    if missing := [name for name in names if name not in usable] if names else list(reports):
        raise _no_series_error(model, [reports[name] for name in missing], region)
    if not names:
        hint = say('Add a [reports] table, with a line like cases = "infection".')
        raise InputError(say("it reports nothing to compare data with"), model.origin, hint)
    return ((reports[name], usable[name]) for name in dict.fromkeys(names))


def _longest(model: Definition, report: Report, region: Region, window: Window) -> Series | None:
    """Pick the series of this name with most values to fit, and new counts if there is a tie."""
    sizes = {s: len(_in_window(s, window)) for s in region.find(report.name, _kinds(model, report))}
    return max(sizes, key=sizes.__getitem__) if any(sizes.values()) else None


def unusable(model: Definition, region: Region) -> Iterator[Series]:
    """List the series that have a report's name, but are of a kind that it cannot be fitted to."""
    for report in model.reports:
        if not region.find(report.name, _kinds(model, report)):
            yield from region.find(report.name)[:1]


def _kinds(model: Definition, report: Report) -> list[Kind]:
    if report.is_count:
        return ["new", "total"]
    # A level is a running total if no flow can lower it.
    state = [Dual(np.float64(1), seed) for seed in np.eye(len(model.compartments))]
    with np.errstate(all="ignore"):
        scope = model.scope(dict.fromkeys(model.inputs, 0.5), 1.0, state)
        slopes = slope_of(report.expression.evaluate(scope)) + np.zeros(len(state))
    weights = dict(zip(model.compartments, slopes, strict=True)) | {"": 0.0}
    only_rises = all(weights[f.target or ""] >= weights[f.source or ""] for f in model.flows)
    return ["new", "total", "current"] if only_rises else ["current"]


def _no_series_error(model: Definition, reports: list[Report], region: Region) -> InputError:
    for report in reports:
        for series in region.find(report.name, _kinds(model, report)):
            first, last = map(region.calendar.label, series.days[[0, -1]])
            hint = say(
                "It runs from {first} to {last}. Check --from and --to, or add data.", first, last
            )
            problem = say("too few data: {report} has none to fit", report.name)
            return InputError(problem, region.source, hint)
    kinds = {report.name: separated(_kinds(model, report), " or ") for report in reports}
    wanted = separated((f"{name} ({kind})" for name, kind in kinds.items()), " or ")
    present = listing(f"{series.name} ({series.kind})" for series in region.series)
    example = f"{reports[0].name}:{_kinds(model, reports[0])[0]}"
    hint = say(
        'It has {found}.\nSay what a column is with --column "HEADER={example}".', present, example
    )
    return InputError(say("{model} needs {wanted}", model.origin, wanted), region.source, hint)
