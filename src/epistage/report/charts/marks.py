"""The layers and frames that charts are made of, in Vega-Lite.

Users' names go only into titles, never into fields or expressions.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import Calendar
from epistage.language import say, separated
from epistage.language.phrases import people, printable, width
from epistage.quantiles import Interval, Quantiles

Spec = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, INK, GREY = "#0072b2", "#d55e00", "#1c2530", "#66707c"
_OTHERS = ("#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_LEGEND_LETTERS = 36  # that fit on one line of a narrow screen
_ROW_HEIGHT = 22
_HEADROOM = 3.0  # a band may rise this far above the data before the axis stops following it


def palette(count: int) -> list[str]:
    """Distinct colours while they last; more curves than that are taken to be in some order."""
    if count <= 2 + len(_OTHERS):
        return [BLUE, ORANGE, *_OTHERS][:count]
    ends = np.array([list(bytes.fromhex(colour[1:])) for colour in ("#e69f00", "#009e73", BLUE)])
    places = np.linspace(0, len(ends) - 1, count)
    mixed = np.transpose([np.interp(places, range(len(ends)), obs_model) for obs_model in ends.T])
    return [f"#{row.tobytes().hex()}" for row in mixed.astype(np.uint8)]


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
    has_legend: bool = True,
) -> Spec:
    x: Spec = {"field": "x", "type": "quantitative", "title": say("Day"), "scale": {"nice": False}}
    if calendar.dated:
        x = {"field": "x", "type": "temporal", "title": None, "scale": {"type": "utc"}}
        years = {row["x"][:4] for layer in layers for row in layer["data"]["values"] if "x" in row}
        forms = say("%-d %b"), say("%-d %b %y"), say("%b %Y")
        x["axis"] = {"format": forms[min(len(years), 3) - 1]}
    layers = [layer for layer in layers if layer["data"]["values"]]
    highest = max(row.get("high", 0) for layer in layers for row in layer["data"]["values"])
    note = []
    if top and highest > 1.1 * top:
        note.append(say("The bands run off the top, up to {highest}.", people(highest)))
    columns = 2 if sum(map(width, colours)) > _LEGEND_LETTERS else len(colours)
    rows = math.ceil(len(colours) / columns) if has_legend and len(colours) > 1 else 0
    legend = {"title": None, "columns": columns, "labelLimit": 300} if rows else None
    for layer in layers:
        encoding = layer["encoding"]
        if "x" in layer["data"]["values"][0]:
            encoding["x"] = x
        if top and "field" in encoding.get("y", {}):
            encoding["y"]["scale"] = {"domainMax": top, "nice": False}
        if "color" in encoding:
            encoding["color"]["scale"] = {"domain": [*colours], "range": [*colours.values()]}
            encoding["color"]["legend"] = legend
    return framed(title, layers, height, note, rows)


def framed(
    title: str, layers: list[Spec], height: int, note: list[str], legend_rows: int = 0
) -> Spec:
    return {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "title": {"text": printable(title), **({"subtitle": note} if note else {})},
        "width": 680,
        "height": height,
        "usermeta": {"margin": 60 + 14 * len(note) + 18 * legend_rows},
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


def curve(
    x: Iterable[float], y: Iterable[float], point: bool, log_x: bool, log_y: bool = False
) -> Spec:
    """A line over something other than time."""
    x_scale, y_scale = ({"type": "log"} if log else {"zero": False} for log in (log_x, log_y))
    return {
        "data": {"values": [{"x": float(a), "y": float(b)} for a, b in zip(x, y, strict=True)]},
        "mark": {"type": "line", "point": point and {"color": BLUE}, "color": BLUE},
        "encoding": {
            "x": {**quantity("x"), "scale": x_scale},
            "y": {**quantity("y"), "scale": y_scale},
        },
    }


def intervals(title: str, names: Sequence[str], ranges: Sequence[Interval]) -> Spec:
    rows = [{"name": printable(n), **x._asdict()} for n, x in zip(names, ranges, strict=True)]
    marks = [
        ({"type": "rule", "strokeWidth": 2}, {"x": quantity("low"), "x2": {"field": "high"}}),
        ({"type": "point", "filled": True, "size": 60, "opacity": 1}, {"x": quantity("estimate")}),
    ]
    layers = [
        {
            "data": {"values": rows},
            "mark": mark | {"color": BLUE},
            "encoding": x | {"y": _names("name")},
        }
        for mark, x in marks
    ]
    return framed(title, layers, _ROW_HEIGHT * len(rows), [])


def grid(
    title: str,
    note: str,
    rows: Sequence[str],
    columns: Sequence[str],
    values: Floats,
    shades: Floats,
) -> Spec:
    """Numbers [row, column], each on a shade from 0 to 1."""
    cells = [
        {
            "row": printable(row),
            "column": column,
            "text": f"{round(value, 1):g}",
            "shade": float(shade),
        }
        for row, *lines in zip(rows, values, shades, strict=True)
        for column, value, shade in zip(columns, *lines, strict=True)
    ]
    x = _names("column") | {
        "axis": {"orient": "top", "labelAngle": 0, "ticks": False, "domain": False}
    }
    fill = quantity("shade") | {
        "scale": {"domain": [0, 1], "range": ["#f1f4f7", BLUE]},
        "legend": None,
    }
    ink = {"condition": {"test": "datum.shade > 0.6", "value": "white"}, "value": INK}
    marks: list[tuple[Spec, Spec]] = [
        ({"type": "rect", "stroke": "white"}, {"fill": fill}),
        ({"type": "text", "fontSize": 11}, {"text": {"field": "text"}, "color": ink}),
    ]
    layers = [
        {"data": {"values": cells}, "mark": mark, "encoding": own | {"x": x, "y": _names("row")}}
        for mark, own in marks
    ]
    return framed(title, layers, _ROW_HEIGHT * len(rows), [note])


def named_points(
    places: Iterable[tuple[str, float, float]], colours: Mapping[str, str]
) -> list[Spec]:
    """Those in one place share a label."""
    names: dict[tuple[float, float], list[str]] = {}
    for name, x, y in places:
        names.setdefault((_short(x), _short(y)), []).append(name)
    position = {axis: {"field": axis, "type": "quantitative"} for axis in "xy"}
    point = {"type": "point", "size": 160, "strokeWidth": 2.5, "opacity": 1}
    label = {"type": "text", "align": "left", "dx": 9, "dy": -9, "fontSize": 13}
    return [
        {
            "data": {"values": [{"x": x, "y": y, "name": separated(own)}]},
            "mark": mark | {"color": colours[own[0]]},
            "encoding": position | text,
        }
        for (x, y), own in names.items()
        for mark, text in ((point, {}), (label, {"text": {"field": "name"}}))
    ]


def _names(field: str) -> Spec:
    return {
        "field": field,
        "type": "nominal",
        "title": None,
        "sort": None,
        "axis": {"labelLimit": 220},
    }


def guides(*heights: float) -> Spec:
    return {
        "data": {"values": [{"y": y} for y in heights]},
        "mark": {"type": "rule", "color": GREY, "strokeDash": [2, 3]},
        "encoding": {"y": quantity("y")},
    }


def bands(
    calendar: Calendar,
    days: Ints,
    quantiles: Quantiles,
    colour: str,
    shares: Sequence[float] = (0.95, 0.5),
) -> list[Spec]:
    """The central bands that hold these shares, widest first."""
    return [band(calendar, days, *quantiles.band(share), colour) for share in shares]


def band(calendar: Calendar, days: Ints, low: Floats, high: Floats, colour: str) -> Spec:
    return {
        "data": _rows(calendar, days, low=low, high=high),
        "mark": {"type": "area", "color": colour, "opacity": 0.16, "clip": True},
        "encoding": {"y": quantity("low"), "y2": {"field": "high"}},
    }


def curve_with_band(
    calendar: Calendar, days: Ints, quantiles: Quantiles, name: str, colour: str
) -> list[Spec]:
    return [
        band(calendar, days, quantiles.low, quantiles.high, colour),
        line(calendar, days, quantiles.median, name),
    ]


def line(
    calendar: Calendar,
    days: Ints,
    values: Floats,
    name: str,
    point: bool = False,
    dashed: bool = False,
) -> Spec:
    mark = {"type": "line", "strokeWidth": 2, "clip": True, "point": point}
    return _layer(calendar, days, values, name, mark | ({"strokeDash": [5, 3]} if dashed else {}))


def points(
    calendar: Calendar, days: Ints, values: Floats, name: str, filled: bool = True, size: int = 28
) -> Spec:
    size = size if len(days) < 150 else 8
    mark = {"type": "point", "filled": filled, "size": size, "opacity": 1, "strokeWidth": 1.4}
    return _layer(calendar, days, values, name, mark)


def _layer(calendar: Calendar, days: Ints, values: Floats, name: str, mark: Spec) -> Spec:
    data = _rows(calendar, days, y=values)
    for row in data["values"]:
        row["kind"] = name
        row["when"] = f"{row['x']} "  # with the space, no reader takes it for a local time
    tooltip = [
        {
            "field": "when",
            "type": "nominal",
            "title": say("Date") if calendar.dated else say("Day"),
        },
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
    return round(float(value)) if abs(value) > 1000 else float(f"{value:.4g}")
