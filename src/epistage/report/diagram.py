"""A model's flow diagram, as SVG."""

import math
from collections import defaultdict
from html import escape

import numpy as np

from epistage.language import term
from epistage.model.definition import Definition
from epistage.report.marks import BLUE, GREY, INK, ORANGE
from epistage.report.phrases import printable

Point = tuple[float, float]

_HEIGHT, _ROW, _STUB, _MARGIN = 40, 96, 34, 14
_SMALLEST_SCALE = 0.65  # on a narrower screen it scrolls, so that labels stay legible
_LETTER = 7.0  # the width of a label's letter, roughly


def diagram(model: Definition) -> str:
    labels: dict[tuple[str | None, str | None], list[str]] = defaultdict(list)
    for flow in model.flows:
        labels[flow.source, flow.target].append(term(flow.name))
    arrows = {ends: _shortened(", ".join(names)) for ends, names in labels.items()}
    width = max(52.0, 10 * max(map(len, model.compartments)) + 16)
    gap = max(60.0, _LETTER * max(map(len, arrows.values())) + 14)
    cells = _cells(model)
    places: dict[str, Point] = {n: (x * (width + gap), y * _ROW) for n, (x, y) in cells.items()}

    parts, extent = [], []
    for (source, target), label in arrows.items():
        start, bend, end = _route(source, target, places, width, (target, source) in arrows)
        middle = tuple((a + 2 * b + c) / 4 for a, b, c in zip(start, bend, end, strict=True))
        parts.append(_arrow(start, bend, end, middle, label))
        extent += [start, end, (middle[0] + _LETTER * len(label) + 6, middle[1] + 8)]
        extent += [(middle[0] - _LETTER * len(label) / 2, middle[1] - 18)]
    for name, (x, y) in places.items():
        parts.append(_box(name, x, y, width, ORANGE if name in model.infected else BLUE))
        extent += [(x - width / 2, y - _HEIGHT / 2), (x + width / 2, y + _HEIGHT / 2)]

    (left, right), (top, bottom) = (
        (min(a) - _MARGIN, max(a) + _MARGIN) for a in zip(*extent, strict=True)
    )
    size = f'width="{right - left:.0f}" height="{bottom - top:.0f}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" {size} font-size="12" '
        f'style="min-width: {_SMALLEST_SCALE * (right - left):.0f}px" '
        f'viewBox="{left:.0f} {top:.0f} {right - left:.0f} {bottom - top:.0f}" '
        f'font-family="Helvetica, Arial, sans-serif"><title>Flows of {_text(model.name)}</title>'
        '<defs><marker id="head" viewBox="0 0 10 10" refX="10" refY="5" markerWidth="7" '
        f'markerHeight="7" orient="auto"><path d="M0 0L10 5L0 10z" fill="{GREY}"/></marker></defs>'
        f'<rect x="{left:.0f}" y="{top:.0f}" {size} fill="#fff"/>{"".join(parts)}</svg>'
    )


def _cells(model: Definition) -> dict[str, tuple[int, int]]:
    """Column and row. A compartment stands one column on from the first that leads to it."""
    cells: dict[str, tuple[int, int]] = {}
    for root in model.compartments:
        if root in cells:
            continue
        cells[root] = 0, 1 + max((row for _, row in cells.values()), default=-1)
        queue = [root]
        for name in queue:
            for flow in model.flows:
                if flow.source == name and flow.target and flow.target not in cells:
                    column, row = cells[name][0] + 1, cells[name][1]
                    while (column, row) in cells.values():
                        row += 1
                    cells[flow.target] = column, row
                    queue.append(flow.target)
    return cells


def _route(
    source: str | None, target: str | None, places: dict[str, Point], width: float, two_way: bool
) -> tuple[Point, Point, Point]:
    """The start, control point and end of a curve."""
    if source is None or target is None:
        x, y = places[source or target or ""]
        top = y + _HEIGHT / 2 if source else y - _HEIGHT / 2 - _STUB
        x += width / 4 if source else -width / 4
        return (x, top), (x, top + _STUB / 2), (x, top + _STUB)
    a, b = places[source], places[target]
    others = [place for name, place in places.items() if name not in (source, target)]
    across = (a[1] - b[1]) / math.dist(a, b), (b[0] - a[0]) / math.dist(a, b)
    # The straightest way that passes through no other box; flows both ways keep to their own sides.
    sags = [40, 80, 120, 160, 220] if two_way else [0, 50, -50, 90, -90, 130, -130, 200, -200]
    bends = [((a[0] + b[0]) / 2 + s * across[0], (a[1] + b[1]) / 2 + s * across[1]) for s in sags]
    bend = min(bends, key=lambda bend: _crossings((a, bend, b), others, width))
    return _edge(a, bend, width), bend, _edge(b, bend, width)


def _crossings(curve: tuple[Point, Point, Point], boxes: list[Point], width: float) -> int:
    along = np.linspace(0, 1, 40)[:, None]
    points = np.hstack([(1 - along) ** 2, 2 * along * (1 - along), along**2]) @ curve
    gaps = np.abs(points[:, None] - np.reshape(boxes, (-1, 2)))
    return int((gaps < (width / 2 + 8, _HEIGHT / 2 + 8)).all(axis=-1).any(axis=0).sum())


def _edge(centre: Point, towards: Point, width: float) -> Point:
    dx, dy = towards[0] - centre[0], towards[1] - centre[1]
    reach = max(abs(dx) / (width / 2), abs(dy) / (_HEIGHT / 2))
    return centre[0] + dx / reach, centre[1] + dy / reach


def _arrow(start: Point, bend: Point, end: Point, middle: tuple[float, ...], label: str) -> str:
    path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *bend, *end)
    is_level = abs(start[1] - end[1]) < 1
    x, y = (middle[0], middle[1] - 7) if is_level else (middle[0] + 6, middle[1] + 2)
    if not is_level and abs(start[0] - end[0]) > 1:
        x, is_level = middle[0], True
    return (
        f'<path d="{path}" fill="none" stroke="{GREY}" stroke-width="1.4" marker-end="url(#head)"/>'
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{"middle" if is_level else "start"}" '
        f'fill="{INK}" stroke="#fff" stroke-width="5" stroke-linejoin="round" '
        f'paint-order="stroke">{_text(label)}</text>'
    )


def _box(name: str, x: float, y: float, width: float, colour: str) -> str:
    return (
        f'<rect x="{x - width / 2:.1f}" y="{y - _HEIGHT / 2:.1f}" width="{width:.0f}" rx="7" '
        f'height="{_HEIGHT}" fill="{colour}" fill-opacity="0.12" stroke="{colour}"/>'
        f'<text x="{x:.1f}" y="{y + 5.5:.1f}" text-anchor="middle" font-size="16" '
        f'fill="{INK}">{_text(name)}</text>'
    )


def _shortened(label: str) -> str:
    return label if len(label) <= 20 else f"{label[:19]}…"


def _text(text: str) -> str:
    return escape(printable(text))
