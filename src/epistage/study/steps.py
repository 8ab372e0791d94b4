"""The steps of a study, which the command line and the Python API share."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

from epistage import progress, toml_documents
from epistage.analysis import model_comparison
from epistage.analysis.assessment import Assessment
from epistage.analysis.model_comparison import NamedFit
from epistage.data.continuation import continued
from epistage.data.dataset import Dataset
from epistage.diagnostics import info, scenario_checks, warn
from epistage.diagnostics.fit_checks import assessed
from epistage.errors import InputError, suggest
from epistage.inference import estimator_registry
from epistage.inference.build_setup import set_up
from epistage.inference.estimate import Estimate
from epistage.inference.fit_setup import Setup
from epistage.inference.schema import Settings
from epistage.language import say, speaking
from epistage.model import catalog
from epistage.policy.effects.evidence import Sources
from epistage.policy.scenarios import outcomes
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.policy.scenarios.schema import WhatIf
from epistage.report.pages.what_if_section import WhatIfSection
from epistage.storage import write_folder
from epistage.study import (
    batch,
    compared_fits,
    comparison_files,
    fit_files,
    forecasts,
    inputs,
    policy,
)
from epistage.study.fit_files import FitResults
from epistage.study.reopen_folder import StoredResults
from epistage.study.schema import PolicySection, Study

_BUILT_IN = Path(__file__).parent / "builtin"
_MOST_WARNINGS = 12


def load(study: str) -> tuple[Study, Path]:
    """Read a built-in study by its name, or a study file; and return its folder too."""
    built_in = {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}
    path = built_in.get(study, Path(study))
    if path.is_dir():
        path /= "study.toml"
    if not path.suffix and not path.exists():
        hint = say("{hint} Or give the path of a study file.", suggest(study, built_in))
        raise InputError(say('unknown study "{study}"', study), hint=hint)
    return toml_documents.parse(toml_documents.read_text(path), Study, path.name), path.parent


def run(study: Study, base: Path, out: Path) -> list[str]:
    """Do all that a study asks for, and return its findings. Its paths start from `base`."""
    with speaking(study.report.lang):
        return _run(study, base, out)


def _run(study: Study, base: Path, out: Path) -> list[str]:
    if study.ensemble or study.backtest:
        return forecasts.run(study, base, out)
    if study.parts:
        return _run_parts(study, base, out)
    previous = None if study.previous is None else StoredResults.open(base / study.previous)
    data = inputs.read(study.data, base)
    data = continued(previous.data, data) if previous else data
    if study.policy:
        return _run_policy(study, study.policy, data, previous, base, out)
    write_folder.check(out, fit_files.NAMES)
    model = catalog.load(study.model, base)
    if study.batch and study.batch.populations is not None:
        data = data.select(study.fit.region) if study.fit.region else data
        data = inputs.with_populations(data, study.batch.populations, base)
    is_batch = len(data.regions) > 1 or (study.batch and study.batch.reports is not None)
    if is_batch and not study.fit.region and not study.what_if:
        return batch.run(data, model, study, out, previous)[1]
    setup = set_up(data, model, study.fit)
    _check_early(study, [setup])
    assessment = fit(setup, _earlier(previous, setup))
    results = _with_scenarios(assessment, study)
    _write(out, lambda: results.files(study.report))
    return results.conclusions.findings


def _run_parts(study: Study, base: Path, out: Path) -> list[str]:
    write_folder.check(out, comparison_files.NAMES)
    # All are set up before any is fitted, so that a slip in the last costs no time.
    planned = compared_fits.plan(study, base)
    finished, total, done = [], sum(map(len, planned)), itertools.count(1)
    for part, setups in zip(study.parts, planned, strict=True):
        fits = []
        for name, setup in setups.items():
            with compared_fits.naming(name):
                fits.append(NamedFit(name, _assessed(setup)))
            progress.report(say("Making {total} fits", total), next(done) / total)
        finished.append(comparison_files.Finished(part, fits))
    files, findings = comparison_files.files(study, finished)
    write_folder.write(out, files)
    diagnostics = model_comparison.diagnostics([fit for each in finished for fit in each.fits])
    if (count := len(diagnostics)) > _MOST_WARNINGS:
        text = say("The fits have {count} warnings, which the report lists under each.", count)
        diagnostics = [info("fits_have_warnings", text, count=count)]
    warn(diagnostics)
    return findings


def _run_policy(
    study: Study,
    section: PolicySection,
    data: Dataset,
    previous: StoredResults | None,
    base: Path,
    out: Path,
) -> list[str]:
    write_folder.check(out, policy.NAMES)
    sources, setups = policy.prepare(study, section, base, data)
    _check_early(study, setups)
    fits = [_assessed(each, _earlier(previous, each)) for each in setups]
    results = [_with_scenarios(each, study) for each in fits]
    plans = plan(sources, study.fit, fits)
    _write(out, lambda: policy.files(plans, results, study.report))
    if len(fits) == 1:
        return results[0].conclusions.findings + plans.report.findings
    sections = (WhatIfSection(each.what_if) for each in results if each.what_if)
    return [*(line for section in sections for line in section.findings()), *plans.report.findings]


def _with_scenarios(assessment: Assessment, study: Study) -> FitResults:
    scenarios = what_if(assessment, study.what_if) if study.what_if else None
    return FitResults(assessment, study.forecast, scenarios)


def _write(out: Path, files: Callable[[], dict[str, bytes]]) -> None:
    progress.report(progress.WRITING, 0.0)
    write_folder.write(out, files())
    progress.report(progress.WRITING, 1.0)


def _check_early(study: Study, setups: Sequence[Setup]) -> None:
    """Check the scenarios before fitting, unless they must wait for stages to be found."""
    if study.what_if and not study.fit.finds_stages and not study.fit.edits_stages:
        for setup in setups:
            outcomes.prepare(setup, study.what_if)


def _earlier(previous: StoredResults | None, setup: Setup) -> Estimate | None:
    if previous is None:
        return None
    estimate, notes = previous.estimate(setup.region.name)
    warn(notes)
    return estimate


def _assessed(setup: Setup, previous: Estimate | None = None) -> Assessment:
    return assessed(estimator_registry.estimate(setup, previous), previous)


def fit(setup: Setup, previous: Estimate | None = None) -> Assessment:
    """Fit, and warn of the diagnostics, as `what_if` and `plan` do of theirs."""
    assessment = _assessed(setup, previous)
    warn(assessment.diagnostics)
    return assessment


def what_if(
    assessment: Assessment, settings: WhatIf, baselines: outcomes.Baselines | None = None
) -> Outcomes:
    unchecked = outcomes.run(assessment.estimate, settings, baselines)
    checked = scenario_checks.checked(unchecked, assessment)
    warn(checked.diagnostics)
    return checked


def plan(sources: Sources, settings: Settings, fits: Sequence[Assessment]) -> policy.Plans:
    plans = policy.plan(sources, settings, fits)
    warn(plans.all_diagnostics)
    return plans
