"""The files that can be downloaded from a tab."""

import codecs
import io
import zipfile

import tomli_w

from epistage.app.state import State
from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.study import forecasts, policy
from epistage.study.fit_files import FitResults
from epistage.study.folder_contents import STUDY
from epistage.study.schema import PolicySection, ReportSection, Study

ARCHIVE, DATA, ENSEMBLE = "results.zip", "data", "ensemble/"


def folder(state: State) -> dict[str, bytes]:
    """Make the results folder as the command line would, with the ensemble's folder inside it."""
    study, assessment = state.fit.study, state.fit.assessment
    report = ReportSection(lang=state.form.lang)
    what_ifs = state.what_ifs if state.has_scenario else None
    fit = FitResults(assessment, study.forecast, what_ifs)
    files = policy.files(state.plans, [fit], report) if state.plans else fit.files(report)
    if state.ensemble:
        inner = forecasts.of_round(state.ensemble.round, state.ensemble.study.forecast, report)
        files |= {ENSEMBLE + name: content for name, content in inner.items()}
    return files


def content(state: State, name: str) -> bytes:
    if name == DATA and state.upload:
        return state.upload.file.content
    if name == STUDY:
        return _study_file(state, _whole_study(state))
    if name == ENSEMBLE + STUDY and state.ensemble:
        return _study_file(state, state.ensemble.study)
    files = folder(state)
    if name == ARCHIVE:
        return _zipped(files)
    if name not in files:
        raise InputError(say('there is no file "{name}"', name), hint=suggest(name, files))
    if name.endswith(".csv") and not files[name].isascii():
        return codecs.BOM_UTF8 + files[name]  # or Excel reads it in the system's own encoding
    return files[name]


def _whole_study(state: State) -> Study:
    tables = {
        "what_if": state.what_ifs.settings if state.has_scenario else None,
        "policy": state.plans and PolicySection(**dict(state.plans.policy)),
    }
    return state.fit.study.model_copy(update=tables)


def _study_file(state: State, study: Study) -> bytes:
    """Write a study that names the analyst's own file, so that it also serves for next week's."""
    study = study.model_copy(update={"report": ReportSection(lang=state.form.lang)})
    stated = {"format": study.format} | ({} if study.ensemble else {"model": study.model})
    return tomli_w.dumps(stated | study.model_dump(exclude_defaults=True)).encode()


def _zipped(files: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in files.items():
            archive.writestr(name, file)
    return packed.getvalue()
