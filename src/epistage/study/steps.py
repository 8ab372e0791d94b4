"""The steps of a study, which the command line and the Python API share."""

import warnings
from pathlib import Path

from epistage import documents, progress
from epistage.data.dataset import Data
from epistage.data.reader import read_published, read_with
from epistage.errors import EpistageWarning, InputError, suggest
from epistage.fitting.estimate import estimate
from epistage.fitting.schema import Settings
from epistage.fitting.setup import set_up
from epistage.forecast import quantiles
from epistage.forecast.assessment import Assessment, assess
from epistage.forecast.quantiles import Horizon
from epistage.model import catalog
from epistage.model.definition import Definition
from epistage.report.doubts import doubts
from epistage.report.findings import findings
from epistage.study import folder, results
from epistage.study.schema import DataSection, ForecastSection, ReportSection, Study

_BUILT_IN = Path(__file__).parent / "builtin"


def load(study: str) -> tuple[Study, Path]:
    """A built-in study by its name, or a study file by its path; and the folder that holds it."""
    built_in = {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}
    path = built_in.get(study, Path(study))
    if path.is_dir():
        path /= "study.toml"
    if not path.suffix and not path.exists():
        hint = f"{suggest(study, built_in)} Or give the path of a study file."
        raise InputError(f'unknown study "{study}"', hint=hint)
    return documents.parse(documents.read_text(path), Study, path.name), path.parent


def run(study: Study, base: Path, out: Path) -> list[str]:
    """Do all that a study asks for, and return its findings. Its paths start from `base`."""
    folder.check(out, results.NAMES)
    model = catalog.load(study.model, base)
    assessment = fit(_data(study.data, base), model, study.fit)
    return save(assessment, study.forecast, study.report, out)


def _data(section: DataSection, base: Path) -> Data:
    if section.file is None:
        return read_published(section.source or "", section)
    return read_with("-" if section.file == "-" else base / section.file, section)


def fit(data: Data, model: Definition, settings: Settings) -> Assessment:
    assessment = assess(estimate(set_up(data, model, settings)))
    for doubt in doubts(assessment):
        warnings.warn(doubt, EpistageWarning, stacklevel=3)
    return assessment


def save(
    assessment: Assessment, forecast: ForecastSection, report: ReportSection, out: Path
) -> list[str]:
    progress.report("Writing the results", 0.0)
    forecasts = quantiles.forecast(assessment.estimate, Horizon.parse(forecast.horizon))
    folder.write(out, results.files(assessment, forecasts, forecast, report))
    progress.report("Writing the results", 1.0)
    return findings(assessment, forecasts)
