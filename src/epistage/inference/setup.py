"""From data, a model and settings to a problem, refusing what cannot be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epistage import limits
from epistage.data import repairs
from epistage.data.calendar import When
from epistage.data.dataset import Dataset
from epistage.data.quality import checks
from epistage.data.repairs import Repair
from epistage.data.series import Region
from epistage.engine.codegen.equations import output_names
from epistage.engine.solver import Solver
from epistage.errors import InputError, listing, suggest
from epistage.inference.parameters import Parameters, arrange
from epistage.inference.posterior import Posterior
from epistage.inference.published import initial_values
from epistage.inference.published.observed_rates import RateCurve
from epistage.inference.schema import Settings
from epistage.inference.series_selection import FittedSeries, Window, observe
from epistage.inference.stage_dates import StageDates
from epistage.language import say
from epistage.model.definition import POPULATION, Definition
from epistage.model.transforms.formulas import with_formulas
from epistage.observation.observation_model import ObservationModel

_FEWEST_VALUES = 4
_DAYS_AHEAD = 366
_MOST_NOTES = 8
_LEAD_IN = 7


@dataclass(frozen=True, eq=False)
class Setup:
    data: Dataset
    """As it was read, for the one region."""
    region: Region
    """After repairs."""
    settings: Settings
    repairs: tuple[Repair, ...]
    notes: tuple[str, ...]
    """What still looks wrong in the series and on the days that are fitted."""
    unspread: tuple[int, ...]
    """The days of backlogs that came to light after the last fitted day."""
    hindsight: tuple[int, ...]
    """The days of such backlogs that were spread all the same."""
    rates: tuple[RateCurve, ...]
    fitted_series: tuple[FittedSeries, ...]
    posterior: Posterior
    given: Settings
    """With the values that were taken from the data."""

    def posterior_with(self, dates: StageDates) -> Posterior:
        posterior, stages = self.posterior, len(dates.days)
        inputs = arrange(
            posterior.inputs.model, self.given, stages, _cases_seen(posterior.obs_models)
        )
        return replace(posterior, inputs=inputs, dates=replace(dates, ramp=posterior.dates.ramp))

    def staged(self, dates: StageDates) -> "Setup":
        _check_stage_count(len(dates.days))
        posterior = self.posterior_with(dates)
        _check_enough(posterior.inputs, posterior.obs_models, self.region)
        _check_method(self.settings, posterior.obs_models, dates.days, self.region)
        return replace(self, posterior=posterior)

    def cut_day(self, when: When, where: str) -> int:
        """The day from which the reports show a change that was made on a date."""
        span = self.posterior.day_zero, self.posterior.last_day
        return _cut_day(when, where, self.settings, self.region, *span)

    def stages_hint(self, cuts: Sequence[int]) -> str:
        """For a user whose date matches none of these days on which stages begin."""
        if not cuts:
            return say("There is only one stage.")
        dates = (self.region.calendar.label(day - self.settings.delay) for day in cuts)
        return say("The later stages begin on {dates}.", listing(dates))

    @property
    def stage_dates(self) -> list[int]:
        """Each stage's date, with the delay in reporting taken off."""
        first, *later = self.posterior.stage_days
        return [first, *(day - self.settings.delay for day in later)]


def set_up(data: Dataset, model: Definition, settings: Settings) -> Setup:
    data = data if settings.region is None else data.select(settings.region)
    region = data.region()
    settings = _from_the_outbreak(settings.hastened(), region)
    window = Window.of(settings, region)
    if region.population and not _says_population(model, settings):
        settings = settings.model_copy(update={"population": region.population})

    model, values = with_formulas(model, settings.values, [*settings.priors, *settings.guesses])
    reported, derived = repairs.derive_active(region)
    region, done, late = _spread_named(reported, settings, window)
    used = {found.obs_model.name for found in observe(model, region, settings, window)}
    if "active" in used:
        done = [derived, *done] if derived else done
        used |= set(checks.COUNTED)
    region, found_unaided = repairs.automatic(region, settings.repairs, used, window.end)
    fitted_series = observe(model, region, settings, window)
    obs_models = tuple(found.obs_model for found in fitted_series)
    shown = [part for found in fitted_series for part in (found.obs_model.observed, found.skipped)]
    last_day = max(int(part.ends[-1]) for part in shown if len(part))
    stage_days = _stage_days(settings, region, obs_models[0].day_zero, last_day)
    size = settings.draws * (last_day - stage_days[0] + _DAYS_AHEAD) * len(output_names(model))
    hint = say("Ask for fewer --draws.")
    limits.check(size, limits.RESULT_VALUES, say("values to draw"), "", hint)
    given = _for_the_model(settings, obs_models).model_copy(update={"values": values})
    given = initial_values.initial(model, given, region, stage_days[0])
    # Only cases already reported can be discharged, so rates come from the data before repairs.
    given, curves = initial_values.rates(
        model, given, reported.between(last=last_day), stage_days[0]
    )
    inputs = arrange(model, given, len(stage_days), _cases_seen(obs_models))
    _check_enough(inputs, obs_models, region)
    _check_questions(inputs, settings)
    _check_method(settings, obs_models, stage_days, region)
    engine = settings.engine or ("daily" if settings.is_linear else model.engine)
    dates = StageDates(stage_days, ramp=_ramp(model, settings))
    return Setup(
        data=data,
        region=region,
        settings=settings,
        repairs=(*done, *found_unaided),
        notes=_notes(data, region.between(window.start, window.end), used),
        unspread=tuple(day for day, was_spread in late if not was_spread),
        hindsight=tuple(day for day, was_spread in late if was_spread),
        rates=curves,
        fitted_series=tuple(fitted_series),
        posterior=Posterior(Solver(inputs.model, engine), inputs, obs_models, dates, last_day),
        given=given,
    )


def _from_the_outbreak(settings: Settings, region: Region) -> Settings:
    """A quick fit leaves out the zeros long before an outbreak, which take stages to explain."""
    if not settings.quick or settings.start is not None or not settings.finds_stages:
        return settings
    window = Window.of(settings, region)
    usual = [s for s in region.between(last=window.end).series if s.is_usual]
    firsts = [int(s.days[s.values > 0][0]) for s in usual if (s.values > 0).any()]
    if not firsts or min(firsts) - _LEAD_IN <= min(s.days[0] for s in usual):
        return settings
    return settings.model_copy(update={"start": region.calendar.when(min(firsts) - _LEAD_IN)})


def _ramp(model: Definition, settings: Settings) -> int:
    if settings.is_linear and settings.ramp:
        problem = say("the linear methods take each stage's values as constant")
        raise InputError(problem, "ramp", say("Leave it out, or use --method auto."))
    if settings.is_linear:
        return 0
    return model.ramp if settings.ramp is None else settings.ramp


def _says_population(model: Definition, settings: Settings) -> bool:
    is_named = any(
        POPULATION in given for given in (settings.values, settings.priors, settings.bounds)
    )
    return is_named or bool(settings.population or model.quantities[POPULATION].value)


def _for_the_model(settings: Settings, obs_models: tuple[ObservationModel, ...]) -> Settings:
    """Without the priors that the likelihoods took."""
    own = [
        f"{obs_model.name}.{name}"
        for obs_model in obs_models
        for name in obs_model.likelihood.priors
    ]
    for name in settings.priors:
        if "." in name and name not in own:
            problem = say('no likelihood here has "{name}"', name)
            raise InputError(problem, "priors", suggest(name, own))
    priors = {name: text for name, text in settings.priors.items() if name not in own}
    return settings.model_copy(update={"priors": priors})


def _spread_named(
    region: Region, settings: Settings, window: Window
) -> tuple[Region, list[Repair], list[tuple[int, bool]]]:
    """Also the days of the backlogs after the last fitted day, and whether each was spread."""
    done, late = [], []
    days = [region.calendar.day(backlog.date, "backlog") for backlog in settings.backlogs]
    for day, backlog in sorted(zip(days, settings.backlogs, strict=True), key=lambda pair: pair[0]):
        if day > window.end:  # spreading it shows the fit its own future
            late.append((day, backlog.hindsight))
        if day <= window.end or backlog.hindsight:
            region, repair = repairs.spread_backlog(region, backlog)
            done.append(repair)
    return region, done, late


def _notes(data: Dataset, fitted: Region, used: set[str]) -> tuple[str, ...]:
    notes = (*data.notes, *checks.largest_first(fitted))
    relevant = [note._text for note in notes if note.values.get("series") in (None, *used)]
    return tuple(relevant[:_MOST_NOTES])


def _stage_days(settings: Settings, region: Region, first: int, last: int) -> tuple[int, ...]:
    """Those that were given. Any others are found later."""
    limits.check(last - first, limits.DAYS, say("days to fit"), "", say("Give a later --from."))
    dates = [] if isinstance(settings.stages, str) else settings.stages
    _check_stage_count(len(dates) + 1)
    days = [_cut_day(when, "stages", settings, region, first, last) for when in dates]
    if days != sorted(days) and any(isinstance(given, list) for given in settings.values.values()):
        hint = say("Give the dates, and the values for them, earliest first.")
        raise InputError(say("the dates are out of order"), "stages", hint)
    return (first, *sorted({day for day in days if day > first + settings.delay}))


def _cut_day(
    when: When, where: str, settings: Settings, region: Region, first: int, last: int
) -> int:
    label, day = region.calendar.label, region.calendar.day(when, where)
    if not first <= day < last - settings.delay:
        earliest, latest = label(first + 1), label(last - settings.delay - 1)
        hint = say("A stage can begin from {first} to {last}.", earliest, latest)
        if first + 1 >= last - settings.delay:
            hint = say("There are too few days for stages. Check --from and --to.")
        raise InputError(say("{day} leaves a stage with no data to fit", label(day)), where, hint)
    return day + settings.delay


def _cases_seen(obs_models: tuple[ObservationModel, ...]) -> float:
    totals = (c.observed.values.sum() for c in obs_models if c.is_by_period)
    return float(max(0.0, *totals, *(c.observed.values.max() for c in obs_models)))


def _check_stage_count(count: int) -> None:
    limits.check(count, limits.STAGES, say("stages"), "", say("Fit a shorter period."))


def _check_questions(inputs: Parameters, settings: Settings) -> None:
    fitted = dict.fromkeys(unknown.name for unknown in inputs.unknowns)
    for names, known, what, where in (
        (settings.profiles, fitted, say("a fitted value"), "profiles"),
        (settings.below, inputs.model.compartments, say("a compartment"), "below"),
    ):
        for name in names:
            if name not in known:
                problem = say('"{name}" is not {what}', name, what)
                raise InputError(problem, where, suggest(name, known))


def _check_method(
    settings: Settings,
    obs_models: tuple[ObservationModel, ...],
    stage_days: tuple[int, ...],
    region: Region,
) -> None:
    if not settings.sequential:
        return
    if settings.method not in ("auto", "gaussian") or settings.profiles:
        other = "profiles" if settings.profiles else settings.method
        problem = say("it cannot go with {other}, for which all stages are taken together", other)
        raise InputError(problem, "sequential", say("Leave one of them out."))
    if len(stage_days) == 1:
        return
    if (
        min(np.sum(obs_model.observed.ends <= stage_days[1]) for obs_model in obs_models)
        < _FEWEST_VALUES
    ):
        day = region.calendar.label(stage_days[1])
        problem = say("too few data up to {day} to fit that stage alone", day)
        raise InputError(problem, "sequential", say("Fit the stages together."))


def _check_enough(
    inputs: Parameters, obs_models: tuple[ObservationModel, ...], region: Region
) -> None:
    unknowns = len(inputs.unknowns)
    if not unknowns and not any(obs_model.priors for obs_model in obs_models):
        hint = say('Give a parameter a prior, as with --prior "beta=lognormal(0.5, 0.7)".')
        raise InputError(say("every value is fixed, so there is nothing to fit"), hint=hint)
    hint = say("Fix some, or use fewer stages.")
    limits.check(unknowns, limits.UNKNOWNS, say("unknowns"), "", hint)
    found, needed = sum(len(c.observed) for c in obs_models), max(_FEWEST_VALUES, unknowns + 1)
    if found < needed:
        problem = say(
            "too few data: {found} to fit, but {unknowns} unknowns need {needed} or more",
            found,
            unknowns,
            needed,
        )
        hint = say("Fit more days, use fewer stages, or fix values with --population and --set.")
        raise InputError(problem, region.source, hint)
    population = inputs.fixed[0, inputs.model.inputs.index(POPULATION)]
    for obs_model in obs_models:
        if (most := obs_model.observed.values.max()) > population:
            problem = say(
                "{series} reaches {most:,.0f}, in a population of {population:,.10g}",
                obs_model.name,
                most,
                population,
            )
            raise InputError(problem, region.source, say("Raise --population, or leave it out."))
