"""A policy study: a fit and a plan for each region, and the results folder of them all."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epistage import documents
from epistage.analysis.assessment import Assessment
from epistage.data.dataset import Dataset
from epistage.data.io.csv_writer import to_csv
from epistage.data.series import Series
from epistage.diagnostics import Diagnostic, as_json, messages, plan_checks
from epistage.errors import InputError
from epistage.forecasting import fit_forecast
from epistage.forecasting.horizon import Horizon
from epistage.inference.preparation import set_up
from epistage.inference.schema import Settings
from epistage.inference.setup import Setup
from epistage.language import say
from epistage.model import catalog
from epistage.policy import measures, tables
from epistage.policy.effects import indicators
from epistage.policy.effects.evidence import Evidence, Indicators, Sources, learn
from epistage.policy.effects.panel import COUNTS
from epistage.policy.planning import best_plan, constraints
from epistage.policy.planning.best_plan import RegionPlan
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.policy.scenarios.schema import WhatIf
from epistage.policy.schema import Policy
from epistage.report.pages.effects_section import EffectsSection
from epistage.report.pages.fit_page import Figures, Words, page
from epistage.report.pages.plan_section import PlanSection
from epistage.report.pages.policy_page import PolicyReport
from epistage.study import fit_files, inputs, parts
from epistage.study.fit_files import MODEL, POPULATIONS, REPORT, SERIES, STUDY, SUMMARY
from epistage.study.schema import (
    DataSection,
    ForecastSection,
    PolicySection,
    ReportSection,
    Study,
)

NAMES = (
    *fit_files.NAMES,
    "plans.csv",
    "calendar.csv",
    "outcomes.csv",
    "projections.csv",
    "measures.csv",
)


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
    policy = documents.validate(settings, Policy, "policy")
    setups = []
    for region in [*section.regions] or [study.fit.region or ""]:
        with parts.blaming(region or study.model):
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


def files(
    plans: Plans,
    forecast: ForecastSection,
    report: ReportSection,
    what_ifs: Sequence[Outcomes | None] = (),
) -> dict[str, bytes]:
    """Make the results folder, which has a whole folder for each fit inside it."""
    contents: dict[str, bytes] = {}
    sections, horizon, summaries, by_fit = plans.report, Horizon.parse(forecast.horizon), [], []
    plan_tables = tables.all_tables(plans.evidence, plans.planned)
    for number, (fit, what_if) in enumerate(zip_longest(plans.fits, what_ifs), 1):
        ahead = fit_forecast.forecast(fit.estimate, horizon)
        inner = fit_files.files(fit, ahead, forecast, ReportSection(lang=report.lang), what_if)
        contents |= {f"fits/{number}/{name}": content for name, content in inner.items()}
        summaries.append(fit_files.summary(fit, Words.of(fit, ahead, what_if)))
        fit_tables = fit_files.tables(fit, ahead)
        scenarios = fit_files.scenario_tables(what_if) if what_if else {}
        if "needs" in plan_tables:  # that name is then the plans'
            scenarios.pop("needs.csv", None)
        by_fit.append({name: fit_tables[name] for name in fit_files.TABLES} | scenarios)
    if len(plans.fits) == 1:
        report = fit_files.titled(report, fit_files.title(fit))
        words, figures = Words.of(fit, ahead, what_if, sections), Figures.of(fit, horizon, what_if)
        text = page(fit, words, figures, report.title, report.about, sections)
    else:
        report = fit_files.titled(report, say("Measures and plans"))
        text = sections.page(report.title, report.about, plans.all_diagnostics)
    texts = {
        REPORT: text,
        SUMMARY: fit_files.as_json(_summary(plans, summaries)),
        **{name: to_csv(pd.concat(frames[name] for frames in by_fit)) for name in by_fit[0]},
        **{f"{name}.csv": to_csv(frame) for name, frame in plan_tables.items()},
        **_rerun(plans, forecast, report, what_if.settings if what_if else None),
    }
    return contents | fit_files.encoded(texts) | fit_files.pictures(sections.figures(), report)


def _summary(plans: Plans, summaries: list[dict[str, Any]]) -> dict[str, Any]:
    def listed(diagnostics: Sequence[Diagnostic]) -> dict[str, Any]:
        return {"warnings": messages(diagnostics), "diagnostics": as_json(diagnostics)}

    regions = {name: part for summary in summaries for name, part in summary["regions"].items()}
    for planned, fit in zip(plans.planned, plans.fits, strict=True):
        scales = dict(zip(("epidemic", "economic"), planned.choices.scales, strict=True))
        regions[planned.region] |= listed(fit.diagnostics)
        regions[planned.region] |= {"scales": scales, "plans_tried": planned.plans_tried}
    whole = {"findings": plans.report.findings, **listed(plans.all_diagnostics), "regions": regions}
    return summaries[0] | whole | {"held_out": _held_out(plans.evidence)}


def _held_out(evidence: Evidence) -> dict[str, Any]:
    parts = {}
    if learnt := evidence.transmission:
        both = {"by_region": learnt.held_out, "within_weeks": learnt.held_out_within_weeks}
        parts["transmission"] = both
    if economy := evidence.economy:
        parts["economy"] = {name: response.held_out for name, response in economy.responses.items()}
    return {key: {n: asdict(cv) for n, cv in part.items() if cv} for key, part in parts.items()}


def _rerun(
    plans: Plans, forecast: ForecastSection, report: ReportSection, what_if: WhatIf | None
) -> dict[str, str]:
    """Write out the study file and the inputs that give the same numbers again."""
    sources = plans.evidence.sources
    regions = [planned.region for planned in plans.planned]
    texts = {
        SERIES: "".join(_used(plans).csv(with_lengths=True)),
        MODEL: plans.fits[0].estimate.posterior.solver.model.text,
    }
    if sources.data.populations:
        texts[POPULATIONS] = fit_files.populations_csv(sources.data)
    sections = {}
    for number, (name, (indicator, datasets)) in enumerate(sources.indicators.items(), 1):
        file = f"inputs/indicator-{number}.csv"
        series = indicators.matched(indicator, datasets, sources.data)[0]
        texts[file] = "".join(replace(datasets[0], series=series).csv(with_lengths=True))
        sections[name] = dict(indicator) | {"regions": {}, "data": {"file": file}}
    settings = dict(sources.policy) | {
        "regions": regions,
        "populations": POPULATIONS if sources.data.populations else None,
        "since": sources.data.calendar.when(sources.since),
        "indicators": sections,
    }
    study = Study(
        model=MODEL,
        data=DataSection(file=SERIES),
        fit=plans.settings,
        forecast=forecast,
        report=report,
        what_if=what_if,
        policy=PolicySection.model_validate(settings),
    )
    return texts | {STUDY: fit_files.as_toml(study, exclude={"parts"})}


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
