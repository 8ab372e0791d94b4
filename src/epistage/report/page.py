"""The report: one HTML page that needs no other file and no network."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version

import jinja2
import vl_convert
from markupsafe import Markup

from epistage import cache, progress
from epistage._version import __version__
from epistage.fitting.estimate import Estimate
from epistage.forecast.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.forecast.quantiles import Horizon, Quantiles
from epistage.model.describe import arrow
from epistage.report import charts, phrases
from epistage.report.diagram import diagram
from epistage.report.doubts import doubts
from epistage.report.findings import determined, findings
from epistage.report.marks import Spec

_GLOBALS = "window.vegaEmbed = vegaEmbed;"
_DAYS = {FITTED: "Fitted", HELD_OUT_NEAR: "Held out, first four weeks", HELD_OUT: "Held out"}


@dataclass(frozen=True)
class Figures:
    fits: list[Spec]
    residuals: list[Spec]
    repairs: list[Spec | None]
    classes: list[Spec]
    profiles: list[Spec]
    diagram: str

    @classmethod
    def of(cls, assessment: Assessment, horizon: Horizon) -> "Figures":
        estimate = assessment.estimate
        vary = estimate.problem.inputs.vary
        return cls(
            charts.fits(estimate, horizon.days),
            charts.residuals(estimate),
            [charts.repair(estimate, done) for done in estimate.setup.repairs],
            charts.hidden(assessment, horizon.days),
            [charts.profile(found, found.unknown.name in vary) for found in assessment.profiles],
            diagram(estimate.problem.solver.model),
        )

    def named(self) -> dict[str, Spec | str]:
        """Numbered, because a series' name may not be safe as a file's."""
        repairs = [chart for chart in self.repairs if chart]
        groups = {"fit": self.fits, "residuals": self.residuals, "repair": repairs}
        groups |= {"class": self.classes, "profile": self.profiles}
        numbered = {
            f"{name}-{number}": chart
            for name, group in groups.items()
            for number, chart in enumerate(group, 1)
        }
        return {**numbered, "flows": self.diagram}


def page(
    assessment: Assessment, forecasts: Sequence[Quantiles], figures: Figures, title: str, about: str
) -> str:
    estimate = assessment.estimate
    setup, problem = estimate.setup, estimate.problem
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epistage.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"arrow": arrow, "day": setup.region.calendar.label}
    environment.filters |= {n: getattr(phrases, n) for n in ("number", "ratio", "noun", "joined")}
    return environment.get_template("report.html").render(
        title=title,
        about=about,
        assessment=assessment,
        setup=setup,
        problem=problem,
        model=problem.solver.model,
        findings=findings(assessment, forecasts),
        determined=determined(assessment.combinations),
        sampling=estimate.diagnostics and phrases.sampling(estimate.diagnostics),
        doubts=doubts(assessment),
        scores=[(_DAYS[days], assessment.scores.get(days, {})) for days in _DAYS],
        figures=figures,
        diagram=Markup(figures.diagram),
        handling=list(_handling(estimate)),
        vega=Markup(_vega()),
        version=__version__,
    )


def _handling(estimate: Estimate) -> Iterator[str]:
    label = estimate.setup.region.calendar.label
    for found in estimate.setup.observations:
        channel, seen = found.channel, found.channel.observed
        increments = found.source.kind == "total" and channel.is_by_period
        missing = (seen.ends[-1] - seen.ends[0]) // channel.cadence + 1 - len(seen)
        yield (
            f"{phrases.capitalised(phrases.as_fitted(channel))}: {len(seen)} values from "
            f"{label(seen.ends[0])} to {label(seen.ends[-1])} were fitted"
            + ", each the rise in the running total" * increments
            + f". Likelihood: {channel.likelihood.about}"
            + ", with a weekday pattern" * channel.has_weekday
            + "."
            + f" Dates with no usable value ({missing}) were skipped, not read as 0."
            * bool(missing > 0)
            + f" Later values ({len(found.held_out)}) were held out." * bool(len(found.held_out))
        )


def _vega() -> str:
    def bundle() -> bytes:
        progress.report("Preparing the charts, once only", 0.0)
        script = vl_convert.javascript_bundle(_GLOBALS)
        progress.report("Preparing the charts, once only", 1.0)
        return script.encode()

    script = cache.cached("scripts", _GLOBALS + version("vl-convert-python"), bundle).decode()
    return re.sub("(?i)</(script)", r"<\\/\1", script)
