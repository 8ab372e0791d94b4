"""The colours, layers and frame of every chart, and the charts whose x axis is not time.

They are Vega-Lite specifications. Users' names go only into titles, never into fields or
expressions.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epistage.arrays import Floats
from epistage.language import separated
from epistage.language.phrases import printable
from epistage.quantiles import Interval

Spec = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, INK, GREY = "#0072b2", "#d55e00", "#1c2530", "#66707c"
_OTHERS = ("#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_ROW_HEIGHT = 22
LOG: Spec = {"scale": {"type": "log"}}
NO_ZERO: Spec = {"scale": {"zero": False}}
"""Options for an axis, which otherwise is linear and includes 0."""
SHARED_AXES = {axis: {"field": axis, "type": "quantitative"} for axis in "xy"}
"""The encoding of a layer that leaves the axes' titles and scales to another."""


def palette(count: int) -> list[str]:
    """Choose distinct colours or, if there are too few of those, a gradient."""
    if count <= 2 + len(_OTHERS):
        return [BLUE, ORANGE, *_OTHERS][:count]
    ends = np.array([list(bytes.fromhex(colour[1:])) for colour in ("#e69f00", "#009e73", BLUE)])
    places = np.linspace(0, len(ends) - 1, count)
    mixed = np.transpose([np.interp(places, range(len(ends)), channel) for channel in ends.T])
    return [f"#{row.tobytes().hex()}" for row in mixed.astype(np.uint8)]


def layer(rows: list[Spec], mark: Spec, **encoding: Any) -> Spec:
    return {"data": {"values": rows}, "mark": mark, "encoding": encoding}


def quantity(field: str, **options: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": None} | options


def framed(
    title: str, layers: list[Spec], height: int, notes: Sequence[str] = (), legend_rows: int = 0
) -> Spec:
    """Make a whole chart of these layers. The `notes` go under its title."""
    return {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "title": {"text": printable(title), **({"subtitle": notes} if notes else {})},
        "width": 680,
        "height": height,
        "usermeta": {"margin": 60 + 14 * len(notes) + 18 * legend_rows},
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
    dotted = {"type": "rule", "color": GREY, "strokeDash": [2, 3]}
    return layer([{"y": y} for y in heights], dotted, y=quantity("y"))


def curve(rows: list[Spec], x: Spec, y: Spec, point: bool = True, **encoding: Any) -> Spec:
    """Draw a line through rows that have an "x" and a "y", with these options for the two axes."""
    mark = {"type": "line", "point": point and {"color": BLUE}, "color": BLUE}
    return layer(rows, mark, x=quantity("x", **x), y=quantity("y", **y), **encoding)


def xy(xs: Iterable[float], ys: Iterable[float]) -> list[Spec]:
    return [{"x": float(x), "y": float(y)} for x, y in zip(xs, ys, strict=True)]


def forest_plot(title: str, intervals: Mapping[str, Interval]) -> Spec:
    rows = [{"name": printable(name), **value._asdict()} for name, value in intervals.items()]
    rule = {"type": "rule", "strokeWidth": 2, "color": BLUE}
    point = {"type": "point", "filled": True, "size": 60, "opacity": 1, "color": BLUE}
    layers = [
        layer(rows, rule, x=quantity("low"), x2={"field": "high"}, y=_category("name")),
        layer(rows, point, x=quantity("estimate"), y=_category("name")),
    ]
    return framed(title, layers, _ROW_HEIGHT * len(rows))


def heatmap(
    title: str, note: str, rows: list[str], columns: list[str], values: Floats, shades: Floats
) -> Spec:
    """Show numbers [row, column], each on a shade from 0 to 1."""
    cells = [
        {"row": name, "column": column, "text": f"{round(value, 1):g}", "shade": float(shade)}
        for name, *row in zip(map(printable, rows), values, shades, strict=True)
        for column, value, shade in zip(columns, *row, strict=True)
    ]
    headings = {"orient": "top", "labelAngle": 0, "ticks": False, "domain": False}
    axes = {"x": _category("column") | {"axis": headings}, "y": _category("row")}
    fill = quantity("shade", scale={"domain": [0, 1], "range": ["#f1f4f7", BLUE]}, legend=None)
    ink = {"condition": {"test": "datum.shade > 0.6", "value": "white"}, "value": INK}
    layers = [
        layer(cells, {"type": "rect", "stroke": "white"}, fill=fill, **axes),
        layer(cells, {"type": "text", "fontSize": 11}, text={"field": "text"}, color=ink, **axes),
    ]
    return framed(title, layers, _ROW_HEIGHT * len(rows), [note])


def labelled_points(
    points: Iterable[tuple[str, float, float]], colours: Mapping[str, str]
) -> list[Spec]:
    """Mark each point with its name. Points that coincide share a label."""
    by_place: dict[tuple[float, float], list[str]] = {}
    for name, x, y in points:
        by_place.setdefault((rounded(x), rounded(y)), []).append(name)
    ring = {"type": "point", "size": 160, "strokeWidth": 2.5, "opacity": 1}
    label = {"type": "text", "align": "left", "dx": 9, "dy": -9, "fontSize": 13}
    layers = []
    for (x, y), names in by_place.items():
        rows, colour = [{"x": x, "y": y, "name": separated(names)}], {"color": colours[names[0]]}
        layers.append(layer(rows, ring | colour, **SHARED_AXES))
        layers.append(layer(rows, label | colour, **SHARED_AXES, text={"field": "name"}))
    return layers


def rounded(value: float) -> float:
    """Keep as many digits as a chart can show, so that pages stay small."""
    return round(float(value)) if abs(value) > 1000 else float(f"{value:.4g}")


def _category(field: str) -> Spec:
    axis = {"labelLimit": 220}
    return {"field": field, "type": "nominal", "title": None, "sort": None, "axis": axis}
