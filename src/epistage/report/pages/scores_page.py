"""The findings, charts and page of scored forecasts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from epistage.data.series import noun
from epistage.evaluation.scores import ALL_HORIZONS, Scored
from epistage.language import say
from epistage.language.phrases import number, printable
from epistage.report.charts import marks
from epistage.report.charts.marks import GREY, SHARED_AXES, Spec
from epistage.report.pages import html

_MOST_MODELS = 6  # in a chart, or in the findings
_Axis = tuple[str, Spec]  # a table's column, and the options for its axis


@dataclass(frozen=True, eq=False)
class ScoresPage:
    scored: Scored

    @property
    def targets(self) -> list[str]:
        return list(self.scored.summary["target"].unique())

    def findings(self) -> Iterator[str]:
        against = self.scored.against
        for target in self.targets:
            for row in self.scored.ranked(target)[:_MOST_MODELS]:
                text = say(
                    "{model}, on {series}: a WIS of {log:.3f} on the log scale and {natural} on "
                    "the natural one",
                    row["model"],
                    noun(target),
                    row["log_wis"],
                    number(row["wis"]),
                )
                if row["model"] != against and not math.isnan(row.get("log_ratio", math.nan)):
                    text += say(
                        ", {log:.2f} and {natural:.2f} times that of {against}",
                        row["log_ratio"],
                        row["ratio"],
                        against,
                    )
                if not math.isnan(row["cov50"] + row["cov95"]):
                    text += say(
                        ". Its 50% and 95% bands held {inner:.0%} and {outer:.0%}",
                        row["cov50"],
                        row["cov95"],
                    )
                yield text + say(" ({count:,} forecasts).", row["n"])

    def charts(self, target: str) -> dict[str, Spec]:
        models = [row["model"] for row in self.scored.ranked(target)[:_MOST_MODELS]]
        rows = self.scored.summary
        rows = rows[(rows["target"] == target) & (rows["horizon"] != ALL_HORIZONS)]
        is_relative = "log_ratio" in rows and rows["log_ratio"].notna().any()
        column, scale = "log_wis", say("Log-scale WIS")
        if is_relative:
            column, scale = "log_ratio", say("Log-scale WIS over {against}'s", self.scored.against)
        x = {"title": say("Horizon"), "axis": {"tickMinStep": 1, "format": "d"}}
        by_horizon = _lines(rows, models, ("horizon", x), (column, {"title": printable(scale)}))

        shares = {"scale": {"domain": [0, 1]}, "axis": {"format": "%"}}
        band = "band", shares | {"title": say("The band")}
        held = "held", shares | {"title": say("Outcomes that it held")}
        coverage = _lines(self.scored.calibration.query("target == @target"), models, band, held)
        dotted = {"type": "line", "point": False, "color": GREY, "strokeDash": [2, 3]}
        diagonal = marks.layer(marks.xy([0, 1], [0, 1]), dotted | {"strokeWidth": 1}, **SHARED_AXES)
        legend_rows = math.ceil(len(models) / 2) + 1
        skill = say("Skill by horizon: {series}", noun(target))
        calibration = say("Calibration: {series}", noun(target))
        note = say("Below the dotted line, the bands were too narrow.")
        return {
            "skill": marks.framed(skill, [by_horizon], 240, [say("Lower is better.")], legend_rows),
            "calibration": marks.framed(
                calibration, [diagonal, coverage], 240, [note], legend_rows
            ),
        }

    def figures(self) -> dict[str, Spec]:
        return {
            f"{name}-{count}": spec
            for count, target in enumerate(self.targets, 1)
            for name, spec in self.charts(target).items()
        }

    def page(self, title: str, about: str) -> str:
        return html.render("scores_page.html", title, about, page=self)


def _lines(table: pd.DataFrame, models: Sequence[str], x: _Axis, y: _Axis) -> Spec:
    (x_column, x_options), (y_column, y_options) = x, y
    known = table[table["model"].isin(models)].dropna(subset=[y_column])
    rows = [
        {"model": printable(model), "x": float(a), "y": round(float(b), 4)}
        for model, a, b in zip(known["model"], known[x_column], known[y_column], strict=True)
    ]
    names = sorted(map(printable, models))  # so that a model has one colour in every chart
    colour = {
        "field": "model",
        "type": "nominal",
        "scale": {"domain": names, "range": marks.palette(len(names))},
        "legend": {"title": None, "columns": 2, "labelLimit": 300},
    }
    tooltip = [{"field": "model", "title": say("Model")}, {"field": "y", "title": say("Value")}]
    axes = {"x": marks.quantity("x", **x_options), "y": marks.quantity("y", **y_options)}
    return marks.layer(rows, {"type": "line", "point": True}, color=colour, tooltip=tooltip, **axes)
