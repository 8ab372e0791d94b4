"""The keys of a study file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from epistage.data.io.downloads import SOURCES
from epistage.data.schema import ReadOptions
from epistage.errors import InputError, suggest
from epistage.forecasting.horizon import HORIZON, Horizon
from epistage.forecasting.statistical.schema import Request, Rolling
from epistage.inference.schema import Settings
from epistage.language import Language, say
from epistage.policy.scenarios.schema import WhatIf
from epistage.policy.schema import Indicator, Policy
from epistage.toml_documents import Section, check_format, listed

FORMAT = 1
"""Of study files and results folders."""


def _horizon(text: str) -> str:
    Horizon.parse(text)
    return text


class DataSection(ReadOptions):
    file: str | None = None
    """From the study file's own folder; or, if it has an `about`, from EPISTAGE_DATA."""
    source: str | None = None
    """A publisher, in place of a file."""
    name: str | None = None
    """What to call the region, if the file names none."""
    about: str = ""
    """Which table this is and where it is published, for whoever does not have it."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.file is None) == (self.source is None):
            raise InputError(
                say("it needs a file or a source"), hint=say('Give one, like file = "cases.csv".')
            )
        if self.source is not None and self.source not in SOURCES:
            raise InputError(
                say('unknown source "{source}"', self.source), hint=suggest(self.source, SOURCES)
            )
        return self


class ForecastSection(Section):
    horizon: Annotated[str, AfterValidator(_horizon)] = HORIZON


class EnsembleSection(Request):
    populations: str | None = None
    """A table of them, from the study file's own folder."""


class BacktestSection(Rolling):
    truth: DataSection | None = None
    """What to score against, if not the latest values in the data."""


class IndicatorSection(Indicator):
    data: Annotated[list[DataSection], BeforeValidator(listed), Field(min_length=1)]


class PolicySection(Policy):
    regions: list[str] = []
    """To plan for. By default, the fit's own."""
    populations: str | None = None
    """A table of them, or a publisher like jhu."""
    table: str | None = None
    """A table of measures."""
    indicators: dict[str, IndicatorSection] = {}


class BatchSection(Section):
    regions: list[str] = []
    populations: str | None = None
    """A table of them, or a publisher like jhu."""
    fewest: Annotated[int, Field(ge=0)] = 30
    """The cases that a region needs, to be fitted."""
    reports: bool | None = None
    """Whether each region has a results folder of its own. By default, if they are few."""


class ReportSection(Section):
    title: str = ""
    about: str = ""
    charts: list[Literal["png", "svg", "pdf"]] = []
    lang: Language = "en"


class Variant(Settings):
    model: str | None = None
    data: DataSection | None = None


class Part(Section):
    """Fits that are drawn and ranked together: one for each region, variant and window."""

    title: str = ""
    about: str = ""
    model: str | None = None
    data: DataSection | None = None
    fit: Settings = Settings()
    forecast: ForecastSection | None = None
    regions: list[str] = []
    fits: dict[str, Variant] = {}
    every: Annotated[int, Field(ge=1)] | None = None
    """The days from one window's end to the next."""
    window: Annotated[int, Field(ge=1)] | None = None
    """The days in each window. With none, they grow."""
    show: list[Literal["stages", "tree", "paths"]] = []
    """The sections of each fit's own report that the overview repeats."""

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.window and not self.every:
            raise InputError(
                say("a window needs every"), hint=say("Say how often to refit, with --every.")
            )
        if len(set(self.regions)) < len(self.regions):
            raise InputError(say("a region is listed twice"), hint=say("Keep one."))
        return self


class Study(Section):
    format: Literal[1] = 1
    model: str = "seir"
    previous: str | None = None
    """A results folder whose fits these data update."""
    data: DataSection
    fit: Settings = Settings()
    forecast: ForecastSection = ForecastSection()
    report: ReportSection = ReportSection()
    parts: list[Part] = []
    ensemble: EnsembleSection | None = None
    """With this table, all regions are forecast and no model is fitted."""
    backtest: BacktestSection | None = None
    what_if: WhatIf | None = None
    policy: PolicySection | None = None
    batch: BatchSection | None = None

    @property
    def unused(self) -> set[str]:
        """The keys whose defaults mean nothing in this kind of study, and are not written out."""
        if self.parts:
            return {"model", "fit", "forecast"}
        return {"model", "fit", "parts"} if self.ensemble else {"parts"}

    @model_validator(mode="before")
    @classmethod
    def _is_not_newer(cls, content: Any) -> Any:
        check_format(content.get("format"), FORMAT, "")
        return content

    @model_validator(mode="after")
    def _has_one_purpose(self) -> Self:
        fitting = self.model_fields_set & {"model", "fit", "parts"}
        others = self.parts or self.ensemble or self.backtest
        own = [name for name in ("what_if", "policy", "batch") if getattr(self, name)]
        if bool(self.what_if or self.policy) + bool(self.batch) + bool(others) > 1:
            if own == ["batch"] and self.parts:
                hint = say("Compare one region's fits, with --region and --population.")
                raise InputError(
                    say("--populations and --fewest cannot go with a comparison"), hint=hint
                )
            problem = say("{table} cannot go with the rest of this study", own[0])
            raise InputError(
                problem, hint=say("Give it a study file of its own, with just the fit.")
            )
        if self.previous is not None and others:
            problem = say("a comparison, an ensemble or a backtest cannot be an update")
            raise InputError(problem, "previous", say("Leave it out."))
        if self.batch and self.batch.regions and self.fit.region:
            raise InputError(say("both region and regions are given"), hint=say("Keep one."))
        if fitting and (self.ensemble or self.backtest):
            hint = say("Keep the fit in one study file, and the ensemble or backtest in another.")
            raise InputError(say('"{key}" has no effect on an ensemble', min(fitting)), hint=hint)
        return self
