"""From data, a model and settings to a setup that is ready to fit."""

from epistage import limits
from epistage.data import repairs
from epistage.data.dataset import Dataset
from epistage.data.quality import checks
from epistage.data.repairs import Repair
from epistage.data.series import Region
from epistage.diagnostics import Diagnostic
from epistage.engine.codegen.equations import output_names
from epistage.engine.solver import Solver
from epistage.errors import InputError, suggest
from epistage.inference import estimators
from epistage.inference.parameters import Parameters, arrange
from epistage.inference.posterior import Posterior
from epistage.inference.published import initial_values
from epistage.inference.schema import Settings
from epistage.inference.series_selection import Window, observe
from epistage.inference.setup import Setup, cases_seen, check_stage_count, cut_day
from epistage.inference.stage_dates import StageDates
from epistage.language import say
from epistage.model.definition import POPULATION, Definition
from epistage.model.transforms.formulas import with_formulas
from epistage.observation.observation_model import ObservationModel

_DAYS_AHEAD = 366
_MOST_NOTES = 8
_LEAD_IN = 7


def set_up(all_data: Dataset, model: Definition, settings: Settings) -> Setup:
    data = all_data if settings.region is None else all_data.select(settings.region)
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
    inputs = arrange(model, given, len(stage_days), cases_seen(obs_models))
    _check_questions(inputs, settings)
    estimator = estimators.choose(settings)
    needed = estimator.adapted(settings)
    solver = Solver(inputs.model, needed.engine or model.engine)
    dates = StageDates(stage_days, ramp=model.ramp if needed.ramp is None else needed.ramp)
    return Setup(
        data=data,
        all_data=all_data,
        region=region,
        settings=settings,
        repairs=(*done, *found_unaided),
        notes=_notes(data, region.between(window.start, window.end), used),
        unspread=tuple(day for day, was_spread in late if not was_spread),
        hindsight=tuple(day for day, was_spread in late if was_spread),
        rates=curves,
        fitted_series=tuple(fitted_series),
        posterior=Posterior(solver, inputs, obs_models, dates, last_day),
        given=given,
        estimator=estimator,
    ).checked()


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


def _notes(data: Dataset, fitted: Region, used: set[str]) -> tuple[Diagnostic, ...]:
    notes = (*data.notes, *checks.largest_first(fitted))
    return tuple(x for x in notes if x.values.get("series") in (None, *used))[:_MOST_NOTES]


def _stage_days(settings: Settings, region: Region, first: int, last: int) -> tuple[int, ...]:
    """Those that were given. Any others are found later."""
    limits.check(last - first, limits.DAYS, say("days to fit"), "", say("Give a later --from."))
    dates = [] if isinstance(settings.stages, str) else settings.stages
    check_stage_count(len(dates) + 1)
    days = [cut_day(when, "stages", settings, region, first, last) for when in dates]
    if days != sorted(days) and any(isinstance(given, list) for given in settings.values.values()):
        hint = say("Give the dates, and the values for them, earliest first.")
        raise InputError(say("the dates are out of order"), "stages", hint)
    return (first, *sorted({day for day in days if day > first + settings.delay}))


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
