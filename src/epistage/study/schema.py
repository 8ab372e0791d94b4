"""The keys of a study file."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from epistage.data.schema import ReadOptions
from epistage.data.sources import SOURCES
from epistage.documents import Section
from epistage.errors import InputError, suggest
from epistage.fitting.schema import Settings
from epistage.forecast.quantiles import HORIZON, Horizon


def _horizon(text: str) -> str:
    Horizon.parse(text)
    return text


class DataSection(ReadOptions):
    file: str | None = None
    """From the study file's own folder."""
    source: str | None = None
    """A publisher, in place of a file."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.file is None) == (self.source is None):
            raise InputError(
                "it needs a file or a source", hint='Give one, like file = "cases.csv".'
            )
        if self.source is not None and self.source not in SOURCES:
            raise InputError(f'unknown source "{self.source}"', hint=suggest(self.source, SOURCES))
        return self


class ForecastSection(Section):
    horizon: Annotated[str, AfterValidator(_horizon)] = HORIZON


class ReportSection(Section):
    title: str = ""
    about: str = ""
    charts: list[Literal["png", "svg", "pdf"]] = []


class Study(Section):
    format: Literal[1] = 1
    model: str = "seir"
    data: DataSection
    fit: Settings = Settings()
    forecast: ForecastSection = ForecastSection()
    report: ReportSection = ReportSection()
