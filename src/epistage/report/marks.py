"""The layers and frames that charts are made of, in Vega-Lite.

Users' names go only into titles, never into fields or expressions.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import Calendar
from epistage.report.phrases import people, printable

Spec = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, INK, GREY = "#0072b2", "#d55e00", "#1c2530", "#66707c"
_HEADROOM = 3.0  # a band may rise this far above the data before the axis stops following it


def ceiling(observed: Floats, curve: Floats, high: Floats) -> float:
    must_show = float(np.nanmax(np.concatenate([observed, curve, [1.0]])))
    return max(1.05 * must_show, min(float(high.max()), _HEADROOM * must_show))


def over_time(
    title: str,
    layers: list[Spec],
    calendar: Calendar,
    colours: Mapping[str, str],
    top: float | None = None,
    height: int = 300,
) -> Spec:
    x: Spec = {"field": "x", "type": "quantitative", "title": "Day", "scale": {"nice": False}}
    if calendar.dated:
        x = {"field": "x", "type": "temporal", "title": None, "scale": {"type": "utc"}}
        years = {row["x"][:4] for layer in layers for row in layer["data"]["values"] if "x" in row}
        x["axis"] = {"format": "%b %Y" if len(years) > 2 else "%-d %b" + " %y" * (len(years) > 1)}
    layers = [layer for layer in layers if layer["data"]["values"]]
    highest = max(row.get("high", 0) for layer in layers for row in layer["data"]["values"])
    note = (
        [f"The bands run off the top, up to {people(highest)}."]
        if top and highest > 1.1 * top
        else []
    )
    for layer in layers:
        encoding = layer["encoding"]
        if "x" in layer["data"]["values"][0]:
            encoding["x"] = x
        if top and "field" in encoding.get("y", {}):
            encoding["y"]["scale"] = {"domainMax": top, "nice": False}
        if "color" in encoding:
            encoding["color"]["scale"] = {"domain": [*colours], "range": [*colours.values()]}
            encoding["color"]["legend"] = {"title": None} if len(colours) > 1 else None
    return framed(title, layers, height, note)


def framed(title: str, layers: list[Spec], height: int, note: list[str]) -> Spec:
    return {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "title": {"text": printable(title), **({"subtitle": note} if note else {})},
        "width": 680,
        "height": height,
        "layer": layers,
        "config": {
            "font": "Helvetica, Arial, sans-serif",
            "view": {"stroke": None},
            "title": {"anchor": "start", "fontSize": 14, "color": INK},
            "axis": {"labelFontSize": 12, "labelColor": GREY, "gridColor": "#e9ecef"},
            "axisX": {"grid": False, "labelOverlap": "parity", "labelSeparation": 12},
            "axisY": {"domain": False, "ticks": False, "labelPadding": 6, "tickCount": 5},
            "legend": {"orient": "bottom", "labelFontSize": 12, "symbolOpacity": 1},
        },
    }


def guides(*heights: float) -> Spec:
    return {
        "data": {"values": [{"y": y} for y in heights]},
        "mark": {"type": "rule", "color": GREY, "strokeDash": [2, 3]},
        "encoding": {"y": quantity("y")},
    }


def bands(calendar: Calendar, days: Ints, edges: Floats, colour: str) -> list[Spec]:
    return [band(calendar, days, edges[outer], edges[-1 - outer], colour) for outer in (0, 1)]


def band(calendar: Calendar, days: Ints, low: Floats, high: Floats, colour: str) -> Spec:
    return {
        "data": _rows(calendar, days, low=low, high=high),
        "mark": {"type": "area", "color": colour, "opacity": 0.16, "clip": True},
        "encoding": {"y": quantity("low"), "y2": {"field": "high"}},
    }


def line(calendar: Calendar, days: Ints, values: Floats, name: str, point: bool = False) -> Spec:
    mark = {"type": "line", "strokeWidth": 2, "clip": True, "point": point}
    return _layer(calendar, days, values, name, mark)


def points(calendar: Calendar, days: Ints, values: Floats, name: str, filled: bool = True) -> Spec:
    size = 28 if len(days) < 150 else 8
    mark = {"type": "point", "filled": filled, "size": size, "opacity": 1, "strokeWidth": 1.4}
    return _layer(calendar, days, values, name, mark)


def _layer(calendar: Calendar, days: Ints, values: Floats, name: str, mark: Spec) -> Spec:
    data = _rows(calendar, days, y=values)
    for row in data["values"]:
        row["kind"] = name
        row["when"] = f"{row['x']} "  # with the space, no reader takes it for a local time
    tooltip = [
        {"field": "when", "type": "nominal", "title": "Date" if calendar.dated else "Day"},
        {"field": "y", "type": "quantitative", "title": name, "format": ",.6~r"},
    ]
    encoding = {
        "y": quantity("y"),
        "color": {"field": "kind", "type": "nominal"},
        "tooltip": tooltip,
    }
    return {"data": data, "mark": mark, "encoding": encoding}


def quantity(field: str) -> Spec:
    return {"field": field, "type": "quantitative", "title": None}


def _rows(calendar: Calendar, days: Ints, **columns: Sequence[float] | Floats) -> Spec:
    return {
        "values": [
            {"x": calendar.stamp(day), **dict(zip(columns, map(_short, row), strict=True))}
            for day, *row in zip(days, *columns.values(), strict=True)
            if all(map(math.isfinite, row))
        ]
    }


def _short(value: float) -> float:
    return round(float(value), 0 if value > 100 else 2)
