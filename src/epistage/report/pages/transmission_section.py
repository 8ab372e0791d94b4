"""The report's section on transmission: stages, R over time, the tree, and random paths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epistage.analysis.assessment import Assessment
from epistage.analysis.parameter_estimates import ParameterEstimate
from epistage.data.calendar import Calendar
from epistage.data.series import noun
from epistage.inference.published.regression_tree import Split
from epistage.language import say
from epistage.report.charts.marks import BLUE, GREY, INK, NO_ZERO, Spec
from epistage.report.charts.time_chart import TimeChart, axis_top

_MOST_COLUMNS = 4
_MOST_PATH_CHARTS, _MOST_PATH_POINTS = 4, 5000


@dataclass(frozen=True, eq=False)
class TransmissionSection:
    assessment: Assessment

    @property
    def calendar(self) -> Calendar:
        return self.assessment.estimate.setup.region.calendar

    @property
    def varying(self) -> dict[str, list[ParameterEstimate]]:
        """The first few parameters that have a value of their own in each stage."""
        by_name: dict[str, list[ParameterEstimate]] = {}
        count = len(self.assessment.stages)
        for parameter in self.assessment.parameters:
            if count > 1 and len(parameter.stages) == 1:
                by_name.setdefault(parameter.name, []).append(parameter)
        return dict(list(by_name.items())[:_MOST_COLUMNS])

    @property
    def attributed(self) -> list[str]:
        """The parameters to which the changes in R are attributed, if there are several."""
        changes = self.assessment.attributions
        names = dict.fromkeys(name for change in changes for name in change.shares)
        return list(names) if len(names) > 1 else []

    @property
    def splits(self) -> list[tuple[int, Split]]:
        """The tree's splits with their ranks, each before those within it."""
        tree = self.assessment.estimate.staging.tree
        ranked = enumerate(tree.splits if tree else (), 1)
        return sorted(ranked, key=lambda pair: (pair[1].first, pair[1].depth))

    @cached_property
    def rt_charts(self) -> list[Spec]:
        rt, charts = self.assessment.rt, []
        if np.isfinite(rt.estimate).any():
            chart = TimeChart(self.calendar, {"R": BLUE})
            chart.guides(1)
            chart.bands("R", rt.days, rt.quantiles)
            chart.line("R", rt.days, rt.estimate)
            top = axis_top(rt.estimate, rt.estimate, np.nan_to_num(rt.quantiles.high))
            charts.append(chart.spec(say("The effective reproduction number"), 180, top))
        if np.isfinite(rt.dynamic).any():
            chart = TimeChart(self.calendar, {say("Rate"): INK})
            chart.guides(1)
            chart.stages(self.assessment.estimate.setup.stage_dates)
            chart.points(say("Rate"), rt.days, rt.dynamic, **NO_ZERO)
            title = say("The dynamic transmission rate: above 1, reports are rising")
            charts.append(chart.spec(title, 150))
        return charts

    @cached_property
    def tree_chart(self) -> Spec | None:
        if not (tree := self.assessment.estimate.staging.tree):
            return None
        days = tree.days - self.assessment.estimate.setup.settings.delay
        chart = TimeChart(self.calendar, {say("Ratio"): INK, say("Mean in the leaf"): BLUE})
        chart.guides(1)
        chart.line(say("Mean in the leaf"), days, tree.means, interpolate="step-after")
        chart.points(say("Ratio"), days, tree.ratios, **NO_ZERO)
        return chart.spec(say("Daily growth ratios of {series}", noun(tree.obs_model.name)), 200)

    @cached_property
    def path_charts(self) -> list[Spec]:
        if not (paths := self.assessment.paths):
            return []
        charts = []
        for name, people in list(paths.people.items())[:_MOST_PATH_CHARTS]:
            chart = TimeChart(self.calendar, {say("Paths"): GREY, say("Their median"): BLUE})
            for path in people.T[: max(1, _MOST_PATH_POINTS // len(people))]:
                chart.line(say("Paths"), paths.days, path, strokeWidth=1, opacity=0.5)
            chart.line(say("Their median"), paths.days, paths.median(name))
            charts.append(chart.spec(say("Random paths of {name}", name), 180))
        return charts
