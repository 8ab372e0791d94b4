"""A policy study: a fit and a plan for each region, and the results folder of them all."""

from collections.abc import Iterator, Mapping, Sequence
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
from epistage.policy.scenarios.schema import WhatIf
from epistage.policy.schema import Policy
from epistage.report.pages.fit_page import Figures, Words, page
from epistage.report.pages.policy_page import PolicyReport
from epistage.report.pages.what_if_section import WhatIfSection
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
    """Of the fits, for any region."""
    report: PolicyReport

    @property
    def policy(self) -> Policy:
        return self.report.evidence.sources.policy


def prepare(
    study: Study, section: PolicySection, base: Path, data: Dataset
) -> tuple[Sources, list[Setup]]:
    """All that can be checked before anything is fitted."""
    model = catalog.load(study.model, base)
    if section.populations is not None:
        data = inputs.with_populations(data, section.populations, base)
    given = {**section.measures, **(measures.read(base / section.table) if section.table else {})}
    read = inputs.reader(base)
    found = {name: (x, [*map(read, x.data)]) for name, x in section.indicators.items()}
    settings = {key: getattr(section, key) for key in Policy.model_fields} | {"measures": given}
    policy = documents.validate(settings, Policy, "policy")
    setups = []
    for region in [*section.regions] or [study.fit.region or ""]:
        with parts.blaming(region or study.model):
            setups.append(
                set_up(data, model, study.fit.model_copy(update={"region": region or None}))
            )
    if len({setup.posterior.last_day for setup in setups}) > 1:
        hint = say("Give the last day to learn from, as end under [fit].")
        raise InputError(say("the regions' data end on different days"), "policy", hint)
    return checked(data, policy, found, [setup.region.name for setup in setups]), setups


def checked(data: Dataset, policy: Policy, found: Indicators, regions: Sequence[str]) -> Sources:
    if len(set(regions)) < len(regions):
        raise InputError(say("a region is listed twice"), "policy, regions", say("Keep one."))
    own = {data.region(name).name: x for name, x in policy.constraints_in.items()}
    if unplanned := own.keys() - set(regions):
        problem = say('no plan is made for "{unplanned}"', min(unplanned))
        raise InputError(problem, "policy, constraints_in", say("Add it to regions."))
    ready = Sources.of(data, policy.model_copy(update={"constraints_in": own}), found)
    for region in regions:
        constraints.in_region(ready.policy, region)
    return ready


def plan(ready: Sources, settings: Settings, assessments: Sequence[Assessment]) -> Plans:
    evidence = learn(ready, assessments[0].estimate)
    planned = [best_plan.plan(each.estimate, evidence) for each in assessments]
    return Plans(settings, PolicyReport(evidence, planned, assessments))


def frames(report: PolicyReport) -> dict[str, pd.DataFrame]:
    regions = [each.region for each in report.planned]
    makers = [tables.plans, tables.calendar, tables.outcomes, tables.projections]
    if any(each.outcomes[best_plan.OPTIMAL].demands for each in report.planned):
        makers.append(tables.needs)
    found = {
        make.__name__: pd.concat(map(make, report.planned), ignore_index=True) for make in makers
    }
    found["measures"] = tables.effects(report.evidence, regions)
    return found | tables.economy(report.evidence, regions)


def files(
    plans: Plans,
    forecast: ForecastSection,
    report: ReportSection,
    what_ifs: Sequence[WhatIfSection | None] = (),
) -> dict[str, bytes]:
    """Each fit has a whole results folder of its own inside."""
    found: dict[str, bytes] = {}
    shown, summaries, usual = plans.report, [], []
    own_tables = frames(shown)
    for number, (assessment, own) in enumerate(zip_longest(plans.report.fits, what_ifs), 1):
        ahead = fit_forecast.forecast(assessment.estimate, Horizon.parse(forecast.horizon))
        inner = fit_files.files(assessment, ahead, forecast, ReportSection(lang=report.lang), own)
        found |= {f"fits/{number}/{name}": content for name, content in inner.items()}
        summaries.append(fit_files.summary(assessment, Words.of(assessment, ahead, own)))
        all_tables = fit_files.tables(assessment, ahead)
        scenarios = fit_files.scenario_tables(own.outcomes) if own else {}
        if "needs" in own_tables:  # that name is then the plans'
            scenarios.pop("needs.csv", None)
        usual.append({name: all_tables[name] for name in fit_files.TABLES} | scenarios)
    if len(plans.report.fits) == 1:
        report = fit_files.titled(report, fit_files.title(assessment))
        figures = Figures.of(assessment, Horizon.parse(forecast.horizon), own)
        words = Words.of(assessment, ahead, own, shown)
        text = page(assessment, words, figures, report.title, report.about, shown)
    else:
        report = fit_files.titled(report, say("Measures and plans"))
        text = shown.page(report.title, report.about)
    texts = {
        REPORT: text,
        SUMMARY: fit_files.as_json(_summary(shown, summaries)),
        **{name: to_csv(pd.concat(each[name] for each in usual)) for name in usual[0]},
        **{f"{name}.csv": to_csv(frame) for name, frame in own_tables.items()},
        **_rerun(plans, forecast, report, own.outcomes.settings if own else None),
    }
    return found | fit_files.encoded(texts) | fit_files.pictures(shown.figures(), report)


def _summary(report: PolicyReport, summaries: list[dict[str, Any]]) -> dict[str, Any]:
    regions = {name: x for summary in summaries for name, x in summary["regions"].items()}
    for planned, own in zip(report.planned, report.fit_doubts, strict=True):
        scales = dict(zip(("epidemic", "economic"), planned.choices.scales, strict=True))
        regions[planned.region] |= {"warnings": own, "scales": scales, "plans_tried": planned.tried}
    found = {"findings": report.findings, "warnings": report.warnings, "regions": regions}
    return summaries[0] | found | {"held_out": dict(_held_out(report.evidence))}


def _held_out(evidence: Evidence) -> Iterator[tuple[str, Any]]:
    def scores(named: Mapping[str, Any]) -> dict[str, Any]:
        return {name: asdict(score) for name, score in named.items() if score}

    if learnt := evidence.transmission:
        both = {"by_region": learnt.held_out, "within_weeks": learnt.held_out_within_weeks}
        yield "transmission", scores(both)
    if economy := evidence.economy:
        yield "economy", scores({name: x.held_out for name, x in economy.responses.items()})


def _rerun(
    plans: Plans, forecast: ForecastSection, report: ReportSection, what_if: WhatIf | None
) -> dict[str, str]:
    """The study file and the inputs that give the same numbers again."""
    ready = plans.report.evidence.sources
    regions = [each.region for each in plans.report.planned]
    texts = {
        SERIES: "".join(_used(plans, ready).csv(with_lengths=True)),
        MODEL: plans.report.fits[0].estimate.posterior.solver.model.text,
    }
    if ready.data.populations:
        texts[POPULATIONS] = fit_files.populations_csv(ready.data)
    sections = {}
    for number, (name, (indicator, found)) in enumerate(ready.indicators.items(), 1):
        file = f"inputs/indicator-{number}.csv"
        series = indicators.matched(indicator, found, ready.data)[0]
        texts[file] = "".join(replace(found[0], series=series).csv(with_lengths=True))
        sections[name] = dict(indicator) | {"regions": {}, "data": {"file": file}}
    settings = dict(ready.policy) | {
        "regions": regions,
        "populations": POPULATIONS if ready.data.populations else None,
        "since": ready.data.calendar.when(ready.since),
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


def _used(plans: Plans, ready: Sources) -> Dataset:
    """The planned regions whole; of the others, only what was learnt from."""
    policy, last = ready.policy, plans.report.fits[0].estimate.posterior.last_day
    steps = {name for m in policy.measures.values() for name in (m.series, m.flag, policy.support)}

    def kept(series: Series) -> Series:
        series = series.between(last=last)
        if series.name in steps:  # their changes say it all
            return series[np.diff(series.values, prepend=np.nan) != 0]
        return series

    others = {
        region: tuple(kept(s) for s in ready.data.series[region] if s.name in (*steps, *COUNTS))
        for region in (plans.report.evidence.panel.regions if plans.report.evidence.panel else ())
    }
    own = {x.region: ready.data.region(x.region).series for x in plans.report.planned}
    return replace(ready.data, series=others | own)
