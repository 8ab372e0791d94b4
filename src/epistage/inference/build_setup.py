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
from epistage.inference import estimator_registry
from epistage.inference.fit_setup import Setup, cases_seen, check_stage_count, cut_day
from epistage.inference.parameters import Parameters, parameters_for
from epistage.inference.posterior import Posterior
from epistage.inference.published.initial_values import with_initial
from epistage.inference.published.observed_rates import with_fitted_rates
from epistage.inference.schema import Settings
from epistage.inference.series_selection import Window, select_series
from epistage.inference.stage_transitions import StageDates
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
    settings = _from_the_outbreak(settings.with_quick_defaults(), region)
    window = Window.of(settings, region)
    if region.population and not _gives_population(model, settings):
        settings = settings.model_copy(update={"population": region.population})

    model, values = with_formulas(model, settings.values, [*settings.priors, *settings.guesses])
    reported, derived = repairs.derive_active(region)
    region, repaired, late = _spread_backlogs(reported, settings, window)
    used = {series.obs_model.name for series in select_series(model, region, settings, window)}
    if "active" in used:
        repaired = [derived, *repaired] if derived else repaired
        used |= set(checks.COUNTED)
    region, automatic = repairs.automatic(region, settings.repairs, used, window.end)
    fitted_series = select_series(model, region, settings, window)
    obs_models = tuple(series.obs_model for series in fitted_series)
    seen = [*(obs.observed for obs in obs_models), *(series.skipped for series in fitted_series)]
    last_day = max(int(part.ends[-1]) for part in seen if len(part))
    day_zero = obs_models[0].day_zero
    stage_days = _stage_days(settings, region, day_zero, last_day)
    size = settings.draws * (last_day - day_zero + _DAYS_AHEAD) * len(output_names(model))
    hint = say("Ask for fewer --draws.")
    limits.check(size, limits.RESULT_VALUES, say("values to draw"), "", hint)
    given = _without_noise_priors(settings, obs_models).model_copy(update={"values": values})
    given = with_initial(model, given, region, day_zero)
    # Only cases already reported can be discharged, so rates come from the data before repairs.
    given, curves = with_fitted_rates(model, given, reported.between(last=last_day), day_zero)
    parameters = parameters_for(model, given, len(stage_days), cases_seen(obs_models))
    _check_requests(parameters, settings)
    estimator = estimator_registry.choose(settings)
    adapted = estimator.adapted(settings)
    solver = Solver(parameters.model, adapted.engine or model.engine)
    dates = StageDates(stage_days, ramp=model.ramp if adapted.ramp is None else adapted.ramp)
    return Setup(
        data=data,
        all_data=all_data,
        region=region,
        settings=settings,
        repairs=(*repaired, *automatic),
        notes=_notes(data, region.between(window.start, window.end), used),
        unspread_backlogs=tuple(day for day, was_spread in late if not was_spread),
        hindsight=tuple(day for day, was_spread in late if was_spread),
        rates=curves,
        fitted_series=fitted_series,
        posterior=Posterior(solver, parameters, obs_models, dates, last_day),
        model_settings=given,
        estimator=estimator,
    ).checked()


def _from_the_outbreak(settings: Settings, region: Region) -> Settings:
    """Start a quick fit shortly before the outbreak: earlier zeros would take stages to explain."""
    if not settings.quick or settings.start is not None or not settings.finds_stages:
        return settings
    window = Window.of(settings, region)
    usual = [s for s in region.between(last=window.end).series if s.is_usual]
    firsts = [int(s.days[s.values > 0][0]) for s in usual if (s.values > 0).any()]
    if not firsts or min(firsts) - _LEAD_IN <= min(s.days[0] for s in usual):
        return settings
    return settings.model_copy(update={"start": region.calendar.when(min(firsts) - _LEAD_IN)})


def _gives_population(model: Definition, settings: Settings) -> bool:
    is_named = POPULATION in {*settings.values, *settings.priors, *settings.bounds}
    return is_named or bool(settings.population or model.quantities[POPULATION].value)


def _without_noise_priors(settings: Settings, obs_models: tuple[ObservationModel, ...]) -> Settings:
    noise = [f"{obs.name}.{name}" for obs in obs_models for name in obs.likelihood.priors]
    for name in settings.priors:
        if "." in name and name not in noise:
            problem = say('no likelihood here has "{name}"', name)
            raise InputError(problem, "priors", suggest(name, noise))
    priors = {name: text for name, text in settings.priors.items() if name not in noise}
    return settings.model_copy(update={"priors": priors})


def _spread_backlogs(
    region: Region, settings: Settings, window: Window
) -> tuple[Region, list[Repair], list[tuple[int, bool]]]:
    """Spread the backlogs named. List those after the fitted days, and whether each was spread."""
    repaired, late = [], []
    days = [region.calendar.day(backlog.date, "backlog") for backlog in settings.backlogs]
    for day, backlog in sorted(zip(days, settings.backlogs, strict=True), key=lambda pair: pair[0]):
        if day > window.end:  # spreading it shows the fit its own future
            late.append((day, backlog.hindsight))
        if day <= window.end or backlog.hindsight:
            region, repair = repairs.spread_backlog(region, backlog)
            repaired.append(repair)
    return region, repaired, late


def _notes(data: Dataset, fitted: Region, used: set[str]) -> tuple[Diagnostic, ...]:
    notes = (*data.notes, *checks.largest_first(fitted))
    return tuple(n for n in notes if n.values.get("series") in (None, *used))[:_MOST_NOTES]


def _stage_days(settings: Settings, region: Region, first: int, last: int) -> tuple[int, ...]:
    """Give day 0 and the stages' days that the user gave. Any others are found later."""
    limits.check(last - first, limits.DAYS, say("days to fit"), "", say("Give a later --from."))
    dates = [] if isinstance(settings.stages, str) else settings.stages
    check_stage_count(len(dates) + 1)
    days = [cut_day(when, "stages", settings, region, first, last) for when in dates]
    if days != sorted(days) and any(isinstance(given, list) for given in settings.values.values()):
        hint = say("Give the dates, and the values for them, earliest first.")
        raise InputError(say("the dates are out of order"), "stages", hint)
    return (first, *sorted({day for day in days if day > first + settings.delay}))


def _check_requests(parameters: Parameters, settings: Settings) -> None:
    fitted = dict.fromkeys(unknown.name for unknown in parameters.unknowns)
    for names, known, what, where in (
        (settings.profiles, fitted, say("a fitted value"), "profiles"),
        (settings.below, parameters.model.compartments, say("a compartment"), "below"),
    ):
        for name in names:
            if name not in known:
                problem = say('"{name}" is not {what}', name, what)
                raise InputError(problem, where, suggest(name, known))
