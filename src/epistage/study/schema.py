"""The keys of a study file."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from epistage.documents import Section
from epistage.fitting.schema import Settings
from epistage.forecast.quantiles import HORIZON, Horizon


def _horizon(text: str) -> str:
    Horizon.parse(text)
    return text


class DataSection(Section):
    file: str
    """From the study file's own folder."""
    columns: dict[str, str] = {}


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
