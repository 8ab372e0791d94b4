"""The part of a report on transmission: stages, R over time, the tree, and random paths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epistage.analysis.assessment import Assessment
from epistage.analysis.parameter_estimates import ParameterEstimate
from epistage.analysis.random_paths import Paths
from epistage.data.calendar import Calendar
from epistage.data.series import noun
from epistage.inference.published.regression_tree import Split, Tree
from epistage.language import say
from epistage.report.charts import fit_charts, marks
from epistage.report.charts.marks import BLUE, GREY, INK, Spec

_MOST_COLUMNS = 4
_MOST_PATH_CHARTS, _MOST_PATH_POINTS = 4, 5000


@dataclass(frozen=True, eq=False)
class TransmissionSection:
    assessment: Assessment
    rt: list[Spec]
    ratios: list[Spec]
    paths: list[Spec]

    @classmethod
    def of(cls, assessment: Assessment) -> "TransmissionSection":
        tree, paths = assessment.estimate.staging.tree, assessment.paths
        return cls(
            assessment,
            list(_course(assessment)),
            [_ratios(tree, assessment)] if tree else [],
            list(_paths(paths, assessment)) if paths else [],
        )

    @property
    def calendar(self) -> Calendar:
        return self.assessment.estimate.setup.region.calendar

    @property
    def varying(self) -> dict[str, list[ParameterEstimate]]:
        """The first few parameters that have a value of their own in each stage."""
        found: dict[str, list[ParameterEstimate]] = {}
        count = len(self.assessment.stages)
        for parameter in self.assessment.parameters:
            if count > 1 and len(parameter.stages) == 1:
                found.setdefault(parameter.name, []).append(parameter)
        return dict(list(found.items())[:_MOST_COLUMNS])

    @property
    def shared(self) -> list[str]:
        """The parameters that share the changes in R, if there are several."""
        names = dict.fromkeys(name for each in self.assessment.attributions for name in each.shares)
        return list(names) if len(names) > 1 else []

    @property
    def branches(self) -> list[tuple[int, Split]]:
        """The tree's splits with their ranks, each before those within it."""
        tree = self.assessment.estimate.staging.tree
        ranked = enumerate(tree.splits if tree else (), 1)
        return sorted(ranked, key=lambda pair: (pair[1].first, pair[1].depth))


def _course(assessment: Assessment) -> Iterator[Spec]:
    found, calendar = assessment.rt, assessment.estimate.setup.region.calendar
    estimate, (low, high) = found.estimate, found.quantiles.band(0.95)
    if np.isfinite(estimate).any():
        layers = [marks.guides(1), marks.band(calendar, found.days, low, high, BLUE)]
        layers += [marks.line(calendar, found.days, estimate, "R")]
        top = marks.ceiling(estimate, estimate, np.nan_to_num(high))
        title = say("The effective reproduction number")
        yield marks.over_time(title, layers, calendar, {"R": BLUE}, top, height=180)
    if np.isfinite(found.dynamic).any():
        points = marks.points(calendar, found.days, found.dynamic, say("Rate"))
        points["encoding"]["y"]["scale"] = {"zero": False}
        layers = [marks.guides(1), *fit_charts.stage_lines(assessment.estimate, False), points]
        title = say("The dynamic transmission rate: above 1, reports are rising")
        yield marks.over_time(title, layers, calendar, {say("Rate"): INK}, height=150)


def _ratios(tree: Tree, assessment: Assessment) -> Spec:
    setup = assessment.estimate.setup
    calendar, days = setup.region.calendar, tree.days - setup.settings.delay
    means = marks.line(calendar, days, tree.means, say("Mean in the leaf"))
    means["mark"]["interpolate"] = "step-after"
    points = marks.points(calendar, days, tree.ratios, say("Ratio"))
    points["encoding"]["y"]["scale"] = {"zero": False}
    title = say("Daily growth ratios of {series}", noun(tree.obs_model.name))
    colours = {say("Ratio"): INK, say("Mean in the leaf"): BLUE}
    return marks.over_time(title, [marks.guides(1), means, points], calendar, colours, height=200)


def _paths(found: Paths, assessment: Assessment) -> Iterator[Spec]:
    calendar = assessment.estimate.setup.region.calendar
    for name, people in list(found.people.items())[:_MOST_PATH_CHARTS]:
        shown = people.T[: max(1, _MOST_PATH_POINTS // len(people))]
        layers = [marks.line(calendar, found.days, path, say("Paths")) for path in shown]
        for layer in layers:
            layer["mark"] |= {"strokeWidth": 1, "opacity": 0.5}
        layers += [marks.line(calendar, found.days, np.median(people, axis=1), say("Their median"))]
        colours = {say("Paths"): GREY, say("Their median"): BLUE}
        title = say("Random paths of {name}", name)
        yield marks.over_time(title, layers, calendar, colours, height=180)
