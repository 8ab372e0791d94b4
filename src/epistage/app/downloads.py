"""The files that a tab's work comes to."""

import codecs
import io
import zipfile

import tomli_w

from epistage.app.work import Work
from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.study import forecasts, policy, results, steps
from epistage.study.schema import PolicySection, ReportSection, Study

ARCHIVE, DATA, ENSEMBLE = "results.zip", "data", "ensemble/"


def folder(work: Work) -> dict[str, bytes]:
    """The results folder, as the command line would write it; and the ensemble's inside it."""
    study, assessment = work.fit.study, work.fit.assessment
    report = ReportSection(lang=work.entries.lang)
    what_ifs = work.what_ifs if work.has_scenario else None
    if work.plans:
        files = policy.files(work.plans, study.forecast, report, [what_ifs])
    else:
        files = steps.files(assessment, study.forecast, report, what_ifs)
    if work.forecast:
        own = forecasts.of_round(work.forecast.made, work.forecast.study.forecast, report)
        files |= {ENSEMBLE + name: content for name, content in own.items()}
    return files


def content(work: Work, name: str) -> bytes:
    if name == DATA and work.reading:
        return work.reading.file.content
    if name == results.STUDY:
        return _study_file(work, _whole_study(work))
    if name == ENSEMBLE + results.STUDY and work.forecast:
        return _study_file(work, work.forecast.study)
    files = folder(work)
    if name == ARCHIVE:
        return _zipped(files)
    if name not in files:
        raise InputError(say('there is no file "{name}"', name), hint=suggest(name, files))
    if name.endswith(".csv") and not files[name].isascii():
        return codecs.BOM_UTF8 + files[name]  # or Excel reads it in the system's own encoding
    return files[name]


def _whole_study(work: Work) -> Study:
    more = {
        "what_if": work.what_ifs.outcomes.settings if work.has_scenario else None,
        "policy": work.plans and PolicySection(**dict(work.plans.policy)),
    }
    return work.fit.study.model_copy(update=more)


def _study_file(work: Work, study: Study) -> bytes:
    """It names the analyst's own file, so that it also serves for next week's."""
    study = study.model_copy(update={"report": ReportSection(lang=work.entries.lang)})
    stated = {"format": study.format} | ({} if study.ensemble else {"model": study.model})
    return tomli_w.dumps(stated | study.model_dump(exclude_defaults=True)).encode()


def _zipped(files: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return packed.getvalue()
