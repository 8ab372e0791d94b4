"""All that one tab holds. It never changes: an action gives a new one, or fails and leaves it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from epistage.analysis.assessment import Assessment
from epistage.app.form import Form
from epistage.data.dataset import Dataset
from epistage.errors import InputError
from epistage.forecasting.statistical.rounds import Round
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
class Reading:
    """A file as it was understood, or the reason why it was not."""

    file: File
    options: dict[str, Any] = field(default_factory=dict)
    samples: dict[str, list[str]] = field(default_factory=dict)
    data: Dataset | None = None
    error: InputError | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    study: Study
    assessment: Assessment
    baselines: Baselines = field(default_factory=dict)


class Forecast(NamedTuple):
    study: Study
    made: Round


@dataclass(frozen=True, eq=False)
class State:
    step: str = STEPS[0]
    form: Form = field(default_factory=Form)
    reading: Reading | None = None
    fitted: Fitted | None = None
    forecast: Forecast | None = None
    plans: Plans | None = None

    @property
    def open_steps(self) -> tuple[str, ...]:
        if not (self.reading and self.reading.data):
            return STEPS[:1]
        return STEPS if self.fitted else STEPS[:2]

    @property
    def data(self) -> Dataset:
        if not (self.reading and self.reading.data):
            raise InputError(say("this tab has no data"), hint=say("Choose a file."))
        return self.reading.data

    @property
    def fit(self) -> Fitted:
        if not self.fitted:
            raise InputError(say("this tab has no fit"), hint=say("Fit a model first."))
        return self.fitted

    @property
    def study(self) -> Study:
        """What the entries now ask to be fitted."""
        options = self.reading.options if self.reading else {}
        return self.form.study({"file": self.data.source, **options})

    @property
    def is_fit_stale(self) -> bool:
        try:
            return bool(self.fitted) and self.study != self.fit.study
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
        return self.fit.assessment.estimate.posterior.solver.model.levers

    @property
    def has_scenario(self) -> bool:
        form = self.form
        is_faster = form.diagnosis != 100 and bool(self.levers.diagnosis)
        return form.contacts != 100 or form.isolation != 0 or is_faster

    @cached_property
    def what_ifs(self) -> Outcomes:
        assessment, form = self.fit.assessment, self.form
        posterior, calendar = (
            assessment.estimate.posterior,
            assessment.estimate.setup.region.calendar,
        )
        start = calendar.when(max(posterior.last_day + form.lead, posterior.day_zero))
        change = change_of_levers(
            self.levers,
            form.contacts / 100,
            form.isolation / 100,
            form.diagnosis / 100,
            start,
        )
        until = calendar.when(posterior.last_day + form.ahead)
        settings = WhatIf(scenarios={say("Your scenario"): [change]}, until=until)
        return steps.what_if(assessment, settings, self.fit.baselines)
