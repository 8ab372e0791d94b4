"""All that a fit starts from: its data after repairs, its settings, and its posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from epistage import limits
from epistage.data.calendar import When
from epistage.data.dataset import Dataset
from epistage.data.repairs import Repair
from epistage.data.series import Region
from epistage.diagnostics import Diagnostic
from epistage.errors import InputError, listing
from epistage.inference.estimate import Estimator
from epistage.inference.parameters import parameters_for
from epistage.inference.posterior import Posterior
from epistage.inference.published.observed_rates import RateCurve
from epistage.inference.schema import Settings
from epistage.inference.series_selection import FittedSeries
from epistage.inference.stage_transitions import StageDates
from epistage.language import say
from epistage.model.definition import POPULATION
from epistage.observation.observation_model import ObservationModel

FEWEST_VALUES = 4


@dataclass(frozen=True, eq=False)
class Setup:
    data: Dataset
    """The one region's data, as they were read."""
    all_data: Dataset
    """The data of all regions, for a plan to learn from."""
    region: Region
    """The region's series after repairs."""
    settings: Settings
    repairs: tuple[Repair, ...]
    notes: tuple[Diagnostic, ...]
    """What still looks wrong in the series and on the days that are fitted."""
    unspread_backlogs: tuple[int, ...]
    """The days of backlogs that came to light after the last fitted day."""
    hindsight: tuple[int, ...]
    """The days of such backlogs that were spread all the same."""
    rates: tuple[RateCurve, ...]
    fitted_series: tuple[FittedSeries, ...]
    posterior: Posterior
    model_settings: Settings
    """The settings for the model itself, with the values that were taken from the data."""
    estimator: Estimator

    def posterior_with(self, dates: StageDates) -> Posterior:
        posterior, cases = self.posterior, cases_seen(self.posterior.obs_models)
        parameters = parameters_for(posterior.model, self.model_settings, len(dates.days), cases)
        dates = replace(dates, ramp=posterior.dates.ramp)
        return replace(posterior, parameters=parameters, dates=dates)

    def staged(self, dates: StageDates) -> "Setup":
        check_stage_count(len(dates.days))
        return replace(self, posterior=self.posterior_with(dates)).checked()

    def checked(self) -> "Setup":
        """Return it, or refuse it if it cannot be fitted."""
        _check_counts(self.posterior, self.region)
        self.estimator.check(self)
        return self

    def cut_day(self, when: When, where: str) -> int:
        """Give the day from which the reports show a change that was made on a date."""
        span = self.posterior.day_zero, self.posterior.last_day
        return cut_day(when, where, self.settings, self.region, *span)

    def stages_hint(self, cuts: Sequence[int]) -> str:
        """List the days on which stages begin, for a user whose date matches none of them."""
        if not cuts:
            return say("There is only one stage.")
        dates = (self.region.calendar.label(day - self.settings.delay) for day in cuts)
        return say("The later stages begin on {dates}.", listing(dates))

    @property
    def stage_dates(self) -> list[int]:
        """Each stage's date, with the delay in reporting taken off."""
        first, *later = self.posterior.stage_days
        return [first, *(day - self.settings.delay for day in later)]


def cut_day(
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


def cases_seen(obs_models: tuple[ObservationModel, ...]) -> float:
    totals = (obs.observed.values.sum() for obs in obs_models if obs.is_by_period)
    return float(max(0.0, *totals, *(obs.observed.values.max() for obs in obs_models)))


def check_stage_count(count: int) -> None:
    limits.check(count, limits.STAGES, say("stages"), "", say("Fit a shorter period."))


def _check_counts(posterior: Posterior, region: Region) -> None:
    """Refuse too few or too many unknowns, too few values, and counts above the population."""
    obs_models, unknowns = posterior.obs_models, len(posterior.parameters.unknowns)
    if not unknowns and not any(obs_model.priors for obs_model in obs_models):
        hint = say('Give a parameter a prior, as with --prior "beta=lognormal(0.5, 0.7)".')
        raise InputError(say("every value is fixed, so there is nothing to fit"), hint=hint)
    hint = say("Fix some, or use fewer stages.")
    limits.check(unknowns, limits.UNKNOWNS, say("unknowns"), "", hint)
    count, needed = sum(len(obs.observed) for obs in obs_models), max(FEWEST_VALUES, unknowns + 1)
    if count < needed:
        problem = say(
            "too few data: {found} to fit, but {unknowns} unknowns need {needed} or more",
            count,
            unknowns,
            needed,
        )
        hint = say("Fit more days, use fewer stages, or fix values with --population and --set.")
        raise InputError(problem, region.source, hint)
    population = posterior.parameters.fixed[0, posterior.model.inputs.index(POPULATION)]
    for obs_model in obs_models:
        if (most := obs_model.observed.values.max()) > population:
            problem = say(
                "{series} reaches {most:,.0f}, in a population of {population:,.10g}",
                obs_model.name,
                most,
                population,
            )
            raise InputError(problem, region.source, say("Raise --population, or leave it out."))
