"""Charts, as Vega-Lite specifications. Users' names go only into titles, never into fields."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import Calendar
from epistage.data.repairs import Repair
from epistage.data.series import Periods
from epistage.fitting.estimate import Estimate
from epistage.forecast.projection import Projection
from epistage.forecast.quantiles import Quantiles
from epistage.forecast.tracks import Track, last_observed, track
from epistage.report.phrases import as_fitted, capitalised, counted, noun, people, printable

Spec = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, INK, GREY = "#0072b2", "#d55e00", "#1c2530", "#66707c"
_HEADROOM = 3.0  # a band may rise this far above the data before the axis stops following it
_MOST_HELD_OUT_SHOWN = 90


def fits(estimate: Estimate, horizon_days: int) -> list[Spec]:
    """For each series: the data, the fit, and the projection over the horizon."""
    problem, observations = estimate.problem, estimate.setup.observations
    origin = problem.last_day
    shown = origin + max(_MOST_HELD_OUT_SHOWN, origin - problem.day_zero)
    last = max(origin + horizon_days, min(shown, max(map(last_observed, observations))))
    projection = Projection.of(estimate, last)
    return [_fit(estimate, track(projection, found, last)) for found in observations]


def forecast(estimate: Estimate, found: Quantiles) -> Spec:
    """The forecast's own quantiles, after the data in periods of the same length."""
    calendar, channel = estimate.setup.region.calendar, found.channel
    seen = channel.increments
    if channel.is_count and found.length != channel.cadence:
        seen = _summed(seen, int(found.ends[0]), found.length)
    seen = seen[seen.ends > found.ends[0] - max(60, 3 * found.length * len(found.ends))]
    levels = (0.025, 0.25, 0.75, 0.975)
    layers = [
        *_bands(calendar, found.ends, np.array([found.at(level) for level in levels]), ORANGE),
        _line(calendar, found.ends, found.at(0.5), "Projection", point=len(found.ends) < 15),
        _points(calendar, seen.ends, seen.values, "Data"),
    ]
    top = _top(seen.values, found.at(0.5), found.at(0.975))
    title = capitalised(counted(channel, found.length))
    return _chart(title, layers, calendar, {"Data": INK, "Projection": ORANGE}, top)


def residuals(estimate: Estimate) -> list[Spec]:
    calendar, charts = estimate.setup.region.calendar, []
    for channel, found in zip(
        estimate.problem.channels, estimate.problem.residuals(estimate.best), strict=True
    ):
        guides = {
            "data": {"values": [{"y": y} for y in (-2, 0, 2)]},
            "mark": {"type": "rule", "color": GREY, "strokeDash": [2, 3]},
            "encoding": {"y": _y("y")},
        }
        points = _points(calendar, channel.observed.ends, np.round(found, 2), "Residual")
        layers = [guides, *_stage_lines(estimate, labelled=False), points]
        title = f"Residuals of {noun(channel.name)}, in standard deviations"
        charts.append(_chart(title, layers, calendar, {"Residual": INK}, height=150))
    return charts


def repair(estimate: Estimate, done: Repair) -> Spec | None:
    if not done.before or not done.after:
        return None
    calendar, layers = estimate.setup.region.calendar, []
    for series, name in ((done.before, "As reported"), (done.after, "Repaired")):
        periods = series.between(last=estimate.problem.last_day).periods
        daily = periods.values / np.maximum(periods.lengths, 1)
        layers.append(_line(calendar, periods.ends, daily, name))
    what = noun(done.before.name)
    what = what if done.before.kind == "current" else f"new {what} a day"
    colours = {"As reported": GREY, "Repaired": BLUE}
    return _chart(capitalised(f"{what}, before and after"), layers, calendar, colours, height=180)


def _fit(estimate: Estimate, found: Track) -> Spec:
    calendar, channel, periods = estimate.setup.region.calendar, found.channel, found.periods
    # A count that spans missing days is drawn as its average.
    scale = channel.cadence / (periods.ends - periods.starts) if channel.is_by_period else 1.0
    observed, curve, bands = periods.values * scale, found.curve * scale, found.bands * scale
    past, later = ~found.held_out, found.held_out
    layers = [
        *_bands(calendar, periods.ends[past], bands[:, past], BLUE),
        *_bands(calendar, periods.ends[later], bands[:, later], ORANGE),
        *_stage_lines(estimate, labelled=True),
        _line(calendar, periods.ends[past], curve[past], "Fit"),
        _line(calendar, periods.ends[later], curve[later], "Projection"),
        _points(calendar, periods.ends[past], observed[past], "Data"),
        _points(calendar, periods.ends[later], observed[later], "Held out", filled=False),
    ]
    colours = {"Data": INK, "Fit": BLUE, "Projection": ORANGE, "Held out": GREY}
    if np.isnan(observed[later]).all():
        del colours["Held out"]
    top = _top(observed, curve[past], bands[-1])
    return _chart(capitalised(as_fitted(channel)), layers, calendar, colours, top)


def _summed(daily: Periods, anchor: int, length: int) -> Periods:
    """Whole periods only, each ending a multiple of `length` days before `anchor`."""
    ends = anchor - (anchor - daily.ends) // length * length
    unique, group = np.unique(ends, return_inverse=True)
    inside = daily.starts >= ends - length
    days, sums = (np.bincount(group, x * inside) for x in (daily.ends - daily.starts, daily.values))
    return Periods(unique - length, unique, sums.astype(float))[days == length]


def _top(observed: Floats, curve: Floats, high: Floats) -> float:
    must_show = float(np.nanmax(np.concatenate([observed, curve, [1.0]])))
    return max(1.05 * must_show, min(float(high.max()), _HEADROOM * must_show))


def _chart(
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


def _stage_lines(estimate: Estimate, labelled: bool) -> list[Spec]:
    calendar, days = estimate.setup.region.calendar, estimate.problem.stage_days
    name = "Stage {}" if len(days) <= 3 else "{}"
    rows = [{"x": calendar.stamp(day), "name": name.format(n)} for n, day in enumerate(days, 1)]
    rule = {"type": "rule", "color": GREY, "strokeDash": [4, 3]}
    text = {
        "type": "text",
        "color": GREY,
        "align": "left",
        "baseline": "bottom",
        "dx": -1,
        "dy": -2,
    }
    encoding = {"text": {"field": "name"}, "y": {"value": 0}}
    return [
        {"data": {"values": rows[1:]}, "mark": rule, "encoding": {}},
        {"data": {"values": rows[1:] if labelled else []}, "mark": text, "encoding": encoding},
    ]


def _bands(calendar: Calendar, days: Ints, bands: Floats, colour: str) -> list[Spec]:
    return [
        {
            "data": _rows(calendar, days, low=low, high=high),
            "mark": {"type": "area", "color": colour, "opacity": 0.16, "clip": True},
            "encoding": {"y": _y("low"), "y2": {"field": "high"}},
        }
        for low, high in ((bands[0], bands[3]), (bands[1], bands[2]))
    ]


def _line(calendar: Calendar, days: Ints, values: Floats, name: str, point: bool = False) -> Spec:
    mark = {"type": "line", "strokeWidth": 2, "clip": True, "point": point}
    return _layer(calendar, days, values, name, mark)


def _points(calendar: Calendar, days: Ints, values: Floats, name: str, filled: bool = True) -> Spec:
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
    encoding = {"y": _y("y"), "color": {"field": "kind", "type": "nominal"}, "tooltip": tooltip}
    return {"data": data, "mark": mark, "encoding": encoding}


def _y(field: str) -> Spec:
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
