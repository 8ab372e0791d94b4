"""All that one tab holds. It never changes: an action gives a new one, or fails and leaves it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from epistage.analysis.assessment import Assessment
from epistage.app.form import Form
from epistage.data.dataset import Dataset
from epistage.data.series import Region
from epistage.errors import InputError
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.statistical.rounds import Round
from epistage.inference.estimate import Estimate
from epistage.language import say
from epistage.model.schema import Levers
from epistage.policy.scenarios.levers import change_of_levers
from epistage.policy.scenarios.outcomes import Baselines, Outcomes
from epistage.policy.scenarios.schema import WhatIf
from epistage.study import steps
from epistage.study.policy import Plans
from epistage.study.schema import Study

STEPS = ("data", "fit", "forecast", "what_if", "plan", "download")
LATEST_START = 60  # of a scenario, in days after the fit


class File(NamedTuple):
    name: str
    content: bytes


@dataclass(frozen=True, eq=False)
class Upload:
    """A file as it was understood, or the reason why it was not."""

    file: File
    options: dict[str, Any] = field(default_factory=dict)
    samples: dict[str, list[str]] = field(default_factory=dict)
    """The first cells under each header."""
    data: Dataset | None = None
    error: InputError | None = None


@dataclass(frozen=True, eq=False)
class CompletedFit:
    study: Study
    assessment: Assessment
    baselines: Baselines = field(default_factory=dict)
    """The runs with no change, kept so that a slider's move runs only its scenario."""

    @property
    def estimate(self) -> Estimate:
        return self.assessment.estimate

    @property
    def horizon(self) -> Horizon:
        return Horizon.parse(self.study.forecast.horizon)


class EnsembleForecast(NamedTuple):
    study: Study
    round: Round


@dataclass(frozen=True, eq=False)
class State:
    step: str = STEPS[0]
    form: Form = field(default_factory=Form)
    upload: Upload | None = None
    last_fit: CompletedFit | None = None
    ensemble: EnsembleForecast | None = None
    plans: Plans | None = None

    @property
    def open_steps(self) -> tuple[str, ...]:
        if not (self.upload and self.upload.data):
            return STEPS[:1]
        return STEPS if self.last_fit else STEPS[:2]

    @property
    def data(self) -> Dataset:
        if not (self.upload and self.upload.data):
            raise InputError(say("this tab has no data"), hint=say("Choose a file."))
        return self.upload.data

    @property
    def region(self) -> Region:
        return self.data.region(self.form.region or None)

    @property
    def fit(self) -> CompletedFit:
        if not self.last_fit:
            raise InputError(say("this tab has no fit"), hint=say("Fit a model first."))
        return self.last_fit

    @property
    def study(self) -> Study:
        """The study that the form now asks for, which may not be the one that was fitted."""
        options = self.upload.options if self.upload else {}
        return self.form.study({"file": self.data.source, **options})

    @property
    def is_fit_stale(self) -> bool:
        try:
            return bool(self.last_fit) and self.study != self.fit.study
        except InputError:
            return True

    @property
    def is_plan_stale(self) -> bool:
        try:
            return bool(self.plans and self.form.policy() != self.plans.policy)
        except InputError:
            return True

    @property
    def levers(self) -> Levers:
        return self.fit.estimate.posterior.solver.model.levers

    @property
    def has_scenario(self) -> bool:
        form = self.form
        is_faster = form.diagnosis != 100 and bool(self.levers.diagnosis)
        return form.contacts != 100 or form.isolation != 0 or is_faster

    @cached_property
    def what_ifs(self) -> Outcomes:
        form, posterior = self.form, self.fit.estimate.posterior
        calendar = self.fit.estimate.setup.region.calendar
        start = calendar.when(max(posterior.last_day + form.lead, posterior.day_zero))
        shares = form.contacts / 100, form.isolation / 100, form.diagnosis / 100
        scenarios = {say("Your scenario"): [change_of_levers(self.levers, *shares, start)]}
        settings = WhatIf(scenarios=scenarios, until=calendar.when(posterior.last_day + form.ahead))
        return steps.what_if(self.fit.assessment, settings, self.fit.baselines)
