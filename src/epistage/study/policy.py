"""A policy study: a fit and a plan for each region, and the results folder of them all."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epistage import toml_documents
from epistage.analysis.assessment import Assessment
from epistage.data.dataset import Dataset
from epistage.data.series import Series
from epistage.diagnostics import Diagnostic, plan_checks
from epistage.errors import InputError
from epistage.inference.build_setup import set_up
from epistage.inference.fit_setup import Setup
from epistage.inference.schema import Settings
from epistage.language import say
from epistage.model import catalog
from epistage.policy import measures, tables
from epistage.policy.effects import indicators
from epistage.policy.effects.evidence import Evidence, Indicators, Sources, learn
from epistage.policy.effects.panel import COUNTS
from epistage.policy.planning import best_plan, constraints
from epistage.policy.planning.best_plan import RegionPlan
from epistage.policy.schema import Policy
from epistage.report.pages.effects_section import EffectsSection
from epistage.report.pages.fit_page import Conclusions, page
from epistage.report.pages.plan_section import PlanSection
from epistage.report.pages.policy_page import PolicyReport
from epistage.study import compared_fits, fit_files, inputs
from epistage.study.fit_files import FitResults
from epistage.study.folder_contents import (
    MODEL,
    REPORT,
    SERIES,
    STUDY,
    SUMMARY,
    Contents,
    encoded,
    listed,
    pictures,
    stored_inputs,
    titled,
)
from epistage.study.schema import DataSection, PolicySection, ReportSection, Study

_TABLES = ("plans.csv", "calendar.csv", "outcomes.csv", "projections.csv", "measures.csv")
NAMES = (*fit_files.NAMES, *_TABLES)


@dataclass(frozen=True, eq=False)
class Plans:
    settings: Settings
    """The settings of the fits, apart from their regions."""
    evidence: Evidence
    planned: Sequence[RegionPlan]
    fits: Sequence[Assessment]
    diagnostics: tuple[Diagnostic, ...]
    """Those of the plans and of the evidence, without the fits'."""

    @property
    def policy(self) -> Policy:
        return self.evidence.sources.policy

    @property
    def all_diagnostics(self) -> list[Diagnostic]:
        return plan_checks.with_fits(self.diagnostics, self.fits)

    @property
    def report(self) -> PolicyReport:
        sections = [*map(PlanSection, self.planned)]
        return PolicyReport(EffectsSection(self.evidence), sections, self.fits, self.diagnostics)


def prepare(
    study: Study, section: PolicySection, base: Path, data: Dataset
) -> tuple[Sources, list[Setup]]:
    """Check all that can be checked before anything is fitted."""
    model = catalog.load(study.model, base)
    if section.populations is not None:
        data = inputs.with_populations(data, section.populations, base)
    given = {**section.measures, **(measures.read(base / section.table) if section.table else {})}
    read = inputs.reader(base)
    by_name = {name: (spec, [*map(read, spec.data)]) for name, spec in section.indicators.items()}
    settings = {key: getattr(section, key) for key in Policy.model_fields} | {"measures": given}
    policy = toml_documents.validate(settings, Policy, "policy")
    setups = []
    for region in [*section.regions] or [study.fit.region or ""]:
        with compared_fits.naming(region or study.model):
            fit = study.fit.model_copy(update={"region": region or None})
            setups.append(set_up(data, model, fit))
    if len({setup.posterior.last_day for setup in setups}) > 1:
        hint = say("Give the last day to learn from, as end under [fit].")
        raise InputError(say("the regions' data end on different days"), "policy", hint)
    return checked(data, policy, by_name, [setup.region.name for setup in setups]), setups


def checked(data: Dataset, policy: Policy, by_name: Indicators, regions: Sequence[str]) -> Sources:
    if len(set(regions)) < len(regions):
        raise InputError(say("a region is listed twice"), "policy, regions", say("Keep one."))
    by_region = {data.region(name).name: rules for name, rules in policy.constraints_in.items()}
    if unplanned := by_region.keys() - set(regions):
        problem = say('no plan is made for "{unplanned}"', min(unplanned))
        raise InputError(problem, "policy, constraints_in", say("Add it to regions."))
    sources = Sources.of(data, policy.model_copy(update={"constraints_in": by_region}), by_name)
    for region in regions:
        constraints.in_region(sources.policy, region)
    return sources


def plan(sources: Sources, settings: Settings, fits: Sequence[Assessment]) -> Plans:
    evidence = learn(sources, fits[0].estimate)
    planned = [best_plan.plan(fit.estimate, evidence) for fit in fits]
    return Plans(settings, evidence, planned, fits, tuple(plan_checks.check(evidence, planned)))


def files(plans: Plans, fits: Sequence[FitResults], report: ReportSection) -> dict[str, bytes]:
    """Make the results folder, which has a whole folder for each fit inside it."""
    sections, first, by_fit = plans.report, fits[0], []
    contents: Contents = {}
    plan_tables = {
        f"{n}.csv": x for n, x in tables.all_tables(plans.evidence, plans.planned).items()
    }
    for number, fit in enumerate(fits, 1):
        contents |= fit.files(ReportSection(lang=report.lang), f"fits/{number}/")
        by_fit.append({name: fit.tables[name] for name in fit_files.TABLES} | fit.scenario_tables)
    if len(fits) == 1:
        report = titled(report, first.title)
        conclusions = Conclusions.of(first.assessment, first.forecasts, first.what_if, sections)
        text = page(
            first.assessment, conclusions, first.figures, report.title, report.about, sections
        )
    else:
        report = titled(report, say("Measures and plans"))
        text = sections.page(report.title, report.about, plans.all_diagnostics)
    contents |= {REPORT: text, SUMMARY: _summary(plans, fits)}
    contents |= {name: pd.concat(frames[name] for frames in by_fit) for name in by_fit[0]}
    contents |= plan_tables  # whose needs.csv takes the place of the scenarios'
    return encoded(contents | _rerun(plans, first, report) | pictures(sections.figures(), report))


def _summary(plans: Plans, fits: Sequence[FitResults]) -> dict[str, Any]:
    regions = {}
    for planned, fit in zip(plans.planned, fits, strict=True):
        scales = dict(zip(("epidemic", "economic"), planned.choices.scales, strict=True))
        entry = fit.summary["regions"][planned.region] | listed(fit.assessment.diagnostics)
        regions[planned.region] = entry | {"scales": scales, "plans_tried": planned.plans_tried}
    whole = {"findings": plans.report.findings, **listed(plans.all_diagnostics), "regions": regions}
    return fits[0].summary | whole | {"held_out": _held_out(plans.evidence)}


def _held_out(evidence: Evidence) -> dict[str, Any]:
    parts = {}
    if learnt := evidence.transmission:
        both = {"by_region": learnt.held_out, "within_weeks": learnt.held_out_within_weeks}
        parts["transmission"] = both
    if economy := evidence.economy:
        parts["economy"] = {name: response.held_out for name, response in economy.responses.items()}
    return {key: {n: asdict(cv) for n, cv in part.items() if cv} for key, part in parts.items()}


def _rerun(plans: Plans, fit: FitResults, report: ReportSection) -> Contents:
    """Write out the study file and the inputs that give the same numbers again."""
    sources = plans.evidence.sources
    texts, populations = stored_inputs(_used(plans))
    texts[MODEL] = fit.assessment.estimate.posterior.solver.model.text
    sections = {}
    for number, (name, (indicator, datasets)) in enumerate(sources.indicators.items(), 1):
        file = f"inputs/indicator-{number}.csv"
        series = indicators.matched(indicator, datasets, sources.data)[0]
        texts[file] = "".join(replace(datasets[0], series=series).csv(with_lengths=True))
        sections[name] = dict(indicator) | {"regions": {}, "data": {"file": file}}
    settings = dict(sources.policy) | {
        "regions": [planned.region for planned in plans.planned],
        "populations": populations,
        "since": sources.data.calendar.when(sources.since),
        "indicators": sections,
    }
    study = Study(
        model=MODEL,
        data=DataSection(file=SERIES),
        fit=plans.settings,
        forecast=fit.section,
        report=report,
        what_if=fit.what_if.settings if fit.what_if else None,
        policy=PolicySection.model_validate(settings),
    )
    return texts | {STUDY: study}


def _used(plans: Plans) -> Dataset:
    """Keep the planned regions' data whole, and of the others only what was learnt from."""
    data, policy = plans.evidence.sources.data, plans.policy
    last = plans.fits[0].estimate.posterior.last_day
    steps = {name for m in policy.measures.values() for name in (m.series, m.flag, policy.support)}

    def kept(series: Series) -> Series:
        series = series.between(last=last)
        if series.name in steps:  # their changes say it all
            return series[np.diff(series.values, prepend=np.nan) != 0]
        return series

    others = {
        region: tuple(kept(s) for s in data.series[region] if s.name in (*steps, *COUNTS))
        for region in (plans.evidence.panel.regions if plans.evidence.panel else ())
    }
    planned = {p.region: data.region(p.region).series for p in plans.planned}
    return replace(data, series=others | planned)
