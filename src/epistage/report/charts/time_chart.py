"""A chart of lines, points and bands over days, as a Vega-Lite specification."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import Calendar
from epistage.language import say
from epistage.language.phrases import people, width
from epistage.quantiles import Quantiles
from epistage.report.charts import marks
from epistage.report.charts.marks import GREY, Spec, layer, quantity

_LEGEND_LETTERS = 36  # that fit on one line of a narrow screen
_HEADROOM = 3.0  # a band may rise this far above the data before the axis stops following it


class TimeChart:
    """Layers are drawn in the order that they are added, each in the colour of its name."""

    def __init__(self, calendar: Calendar, colours: Mapping[str, str]) -> None:
        self._calendar, self._colours = calendar, dict(colours)
        self._layers: list[Spec] = []

    def guides(self, *heights: float) -> None:
        self._layers.append(marks.guides(*heights))

    def stages(self, starts: Sequence[int], labelled: bool = False) -> None:
        """Mark the day on which each stage after the first begins."""
        rows = [
            {"x": day, "name": say("Stage {number}", number) if len(starts) <= 3 else str(number)}
            for number, day in enumerate(map(self._calendar.stamp, starts[1:]), 2)
        ]
        self._layers.append(layer(rows, {"type": "rule", "color": GREY, "strokeDash": [4, 3]}))
        if labelled:
            place = {"align": "left", "baseline": "bottom", "dx": -1, "dy": -2}
            label = {"type": "text", "color": GREY, **place}
            self._layers.append(layer(rows, label, text={"field": "name"}, y={"value": 0}))

    def bands(
        self, name: str, days: Ints, quantiles: Quantiles, shares: Sequence[float] = (0.95,)
    ) -> None:
        """Shade the central bands that hold these shares."""
        area = {"type": "area", "color": self._colours[name], "opacity": 0.16, "clip": True}
        for low, high in map(quantiles.band, shares):
            rows = self._rows(days, low=low, high=high)
            self._layers.append(layer(rows, area, y=quantity("low"), y2={"field": "high"}))

    def median_with_band(self, name: str, days: Ints, quantiles: Quantiles) -> None:
        self.bands(name, days, quantiles)
        self.line(name, days, quantiles.median)

    def line(self, name: str, days: Ints, values: Floats, **style: Any) -> None:
        """Draw a line, whose `style` has any properties of a Vega-Lite mark."""
        mark = {"type": "line", "strokeWidth": 2, "clip": True, "point": False}
        self._add(name, days, values, mark | style)

    def points(
        self, name: str, days: Ints, values: Floats, filled: bool = True, size: int = 28, **y: Any
    ) -> None:
        """Draw points, with any options for the `y` axis. With none, the legend omits the name."""
        size = size if len(days) < 150 else 8
        mark = {"type": "point", "filled": filled, "size": size, "opacity": 1, "strokeWidth": 1.4}
        self._add(name, days, values, mark, **y)
        if np.isnan(values).all():
            del self._colours[name]

    def spec(
        self, title: str, height: int, top: float | None = None, has_legend: bool = True, **y: Any
    ) -> Spec:
        """Finish the chart, with any options for the `y` axis, which stops at `top`."""
        layers, colours = [part for part in self._layers if part["data"]["values"]], self._colours
        rows = [row for part in layers for row in part["data"]["values"]]
        x, notes = self._x_axis(rows), []
        if top:
            y["scale"] = {"domainMax": top, "nice": False}
            if (highest := max(row.get("high", 0) for row in rows)) > 1.1 * top:
                notes.append(say("The bands run off the top, up to {highest}.", people(highest)))
        columns = 2 if sum(map(width, colours)) > _LEGEND_LETTERS else len(colours)
        legend_rows = math.ceil(len(colours) / columns) if has_legend and len(colours) > 1 else 0
        legend = {"title": None, "columns": columns, "labelLimit": 300} if legend_rows else None
        scale = {"domain": [*colours], "range": [*colours.values()]}
        for part in layers:
            encoding = part["encoding"]
            if "x" in part["data"]["values"][0]:
                encoding["x"] = x
            if "field" in encoding.get("y", {}):
                encoding["y"] |= y
            if "color" in encoding:
                encoding["color"] |= {"scale": scale, "legend": legend}
        return marks.framed(title, layers, height, notes, legend_rows)

    def _x_axis(self, rows: list[Spec]) -> Spec:
        if not self._calendar.dated:
            return quantity("x", title=say("Day"), scale={"nice": False})
        years = {row["x"][:4] for row in rows if "x" in row}
        formats = say("%-d %b"), say("%-d %b %y"), say("%b %Y")
        axis = {"format": formats[min(len(years), 3) - 1]}
        return quantity("x", type="temporal", scale={"type": "utc"}, axis=axis)

    def _add(self, name: str, days: Ints, values: Floats, mark: Spec, **y: Any) -> None:
        # With the space, no reader takes the date for a local time.
        rows = [row | {"kind": name, "when": f"{row['x']} "} for row in self._rows(days, y=values)]
        title = say("Date") if self._calendar.dated else say("Day")
        when = {"field": "when", "type": "nominal", "title": title}
        tooltip = [when, quantity("y", title=name, format=",.6~r")]
        colour = {"field": "kind", "type": "nominal"}
        self._layers.append(layer(rows, mark, y=quantity("y", **y), color=colour, tooltip=tooltip))

    def _rows(self, days: Ints, **columns: Floats) -> list[Spec]:
        stamp = self._calendar.stamp
        return [
            {"x": stamp(day), **dict(zip(columns, map(marks.rounded, row), strict=True))}
            for day, *row in zip(days, *columns.values(), strict=True)
            if all(map(math.isfinite, row))
        ]


def axis_top(observed: Floats, curve: Floats, high: Floats) -> float:
    """Choose a top that shows all the data and the curve, and a band's `high` edge in reason."""
    must_show = float(np.nanmax(np.concatenate([observed, curve, [1.0]])))
    return max(1.05 * must_show, min(float(high.max()), _HEADROOM * must_show))
