"""The findings, charts and page of scored forecasts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from epistage.data.series import noun
from epistage.diagnostics import messages
from epistage.evaluation.scores import ALL_HORIZONS, Scored
from epistage.language import say
from epistage.language.phrases import number, printable
from epistage.report.charts import marks
from epistage.report.charts.marks import GREY, Spec
from epistage.report.pages import html

_MOST_MODELS = 6  # in a chart, or in the findings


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
        by_horizon = _lines(rows, "horizon", column, models)
        by_horizon["encoding"]["x"] |= {
            "title": say("Horizon"),
            "axis": {"tickMinStep": 1, "format": "d"},
        }
        by_horizon["encoding"]["y"]["title"] = printable(scale)

        held = _lines(self.scored.calibration.query("target == @target"), "band", "held", models)
        for axis, title in (("x", say("The band")), ("y", say("Outcomes that it held"))):
            shares = {"title": title, "scale": {"domain": [0, 1]}, "axis": {"format": "%"}}
            held["encoding"][axis] |= shares
        diagonal = marks.curve([0, 1], [0, 1], point=False, log_x=False)
        diagonal["mark"] |= {"color": GREY, "strokeDash": [2, 3], "strokeWidth": 1}
        diagonal["encoding"] = {axis: {"field": axis, "type": "quantitative"} for axis in "xy"}
        legend_rows = math.ceil(len(models) / 2) + 1
        skill = say("Skill by horizon: {series}", noun(target))
        calibration = say("Calibration: {series}", noun(target))
        note = say("Below the dotted line, the bands were too narrow.")
        return {
            "skill": marks.framed(skill, [by_horizon], 240, [say("Lower is better.")], legend_rows),
            "calibration": marks.framed(calibration, [diagonal, held], 240, [note], legend_rows),
        }

    def figures(self) -> dict[str, Spec]:
        return {
            f"{name}-{count}": spec
            for count, target in enumerate(self.targets, 1)
            for name, spec in self.charts(target).items()
        }

    def page(self, title: str, about: str) -> str:
        warnings = messages(self.scored.diagnostics)
        return html.render("scores.html", title=title, about=about, skill=self, messages=warnings)


def _lines(table: pd.DataFrame, x_column: str, y_column: str, models: Sequence[str]) -> Spec:
    known = table[table["model"].isin(models)].dropna(subset=[y_column])
    values = [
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
    return {
        "data": {"values": values},
        "mark": {"type": "line", "point": True},
        "encoding": {
            "x": marks.quantity("x"),
            "y": marks.quantity("y"),
            "color": colour,
            "tooltip": tooltip,
        },
    }
