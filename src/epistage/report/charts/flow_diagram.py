"""A model's flow diagram, as SVG."""

import math
from collections import defaultdict
from html import escape
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from epistage.arrays import Floats
from epistage.language import say, separated, term
from epistage.language.phrases import printable
from epistage.language.phrases import width as letters
from epistage.model.definition import Definition
from epistage.report.charts.marks import BLUE, GREY, INK, ORANGE

Point = tuple[float, float]
Curve = tuple[Point, Point, Point]
"""A quadratic Bézier curve: its start, control point and end."""

_HEIGHT, _ROW, _STUB, _MARGIN = 40, 96, 34, 14
_SMALLEST_SCALE = 0.65  # on a narrower screen it scrolls, so that labels stay legible
_LETTER, _LINE = 6.5, 14  # the size of a label's letter, roughly
_LABEL_PLACES = (20, 16, 24, 13, 27, 10, 30)  # of a curve's 41 points, the middle first


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, x: float, y: float, width: float, height: float) -> "Box":
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    def overlaps(self, other: "Box") -> bool:
        is_across = self.left < other.right and other.left < self.right
        return is_across and self.top < other.bottom and other.top < self.bottom

    def is_crossed_by(self, points: Floats) -> bool:
        return bool(((points > self[:2]) & (points < self[2:])).all(axis=1).any())


def diagram(model: Definition) -> Markup:
    labels: dict[tuple[str | None, str | None], list[str]] = defaultdict(list)
    for flow in model.flows:
        labels[flow.source, flow.target].append(term(flow.name))
    arrows = {ends: _shortened(separated(names)) for ends, names in labels.items()}
    width = max(52.0, 10 * max(map(letters, model.compartments)) + 16)
    gap = max(60.0, _LETTER * max(map(letters, arrows.values())) + 18)
    cells = _cells(model)
    places: dict[str, Point] = {n: (x * (width + gap), y * _ROW) for n, (x, y) in cells.items()}

    boxes = [Box.around(x, y, width, _HEIGHT) for x, y in places.values()]
    curves = {ends: _route(*ends, places, width, ends[::-1] in arrows) for ends in arrows}
    parts = [_arrow(curve) for curve in curves.values()]
    lines = np.array([_points_on(curve) for curve in curves.values()])
    for index, (ends, label) in enumerate(arrows.items()):
        others = np.delete(lines, index, axis=0).reshape(-1, 2)
        boxes.append(_label_box(label, curves[ends], boxes, others))
        parts.append(_label(label, boxes[-1]))
    for name, (x, y) in places.items():
        parts.append(_box(name, x, y, width, ORANGE if name in model.infected else BLUE))

    points = np.vstack([np.reshape(boxes, (-1, 2)), *lines])
    (left, top), (right, bottom) = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    title = say("Flows of {model}", model.name)
    size = f'width="{right - left:.0f}" height="{bottom - top:.0f}"'
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" {size} font-size="12" '
        f'style="min-width: {_SMALLEST_SCALE * (right - left):.0f}px" '
        f'viewBox="{left:.0f} {top:.0f} {right - left:.0f} {bottom - top:.0f}" '
        f'font-family="Helvetica, Arial, sans-serif"><title>{_escaped(title)}</title>'
        '<defs><marker id="head" viewBox="0 0 10 10" refX="10" refY="5" markerWidth="7" '
        f'markerHeight="7" orient="auto"><path d="M0 0L10 5L0 10z" fill="{GREY}"/></marker></defs>'
        f'<rect x="{left:.0f}" y="{top:.0f}" {size} fill="#fff"/>{"".join(parts)}</svg>'
    )


def _cells(model: Definition) -> dict[str, tuple[int, int]]:
    """Give each compartment a column and a row, one column on from the first that leads to it.

    One that only leads back stands under it, and an end that many lead to stands above them all.
    """
    pairs = dict.fromkeys((f.source, f.target) for f in model.flows if f.source and f.target)
    targets = {name: [b for a, b in pairs if a == name] for name in model.compartments}
    sources = {name: [a for a, b in pairs if b == name] for name in model.compartments}
    ends = [name for name in model.compartments if not targets[name] and len(sources[name]) > 2]
    cells: dict[str, tuple[int, int]] = {}

    def place(name: str, column: int, row: int) -> None:
        while (column, row) in cells.values():
            row += 1
        cells[name] = column, row

    for root in model.compartments:
        if root in cells or root in ends:
            continue
        place(root, 0, 1 + max((row for _, row in cells.values()), default=-1))
        queue = [root]
        for name in queue:
            for target in targets[name]:
                if target not in cells and target not in ends:
                    is_detour = targets[target] == sources[target] == [name]
                    place(target, cells[name][0] + (not is_detour), cells[name][1])
                    queue.append(target)
    for name in ends:
        column, _ = max(cells[source] for source in sources[name])
        place(name, column + 1, min(row for _, row in cells.values()) - 1)
    return cells


def _route(
    source: str | None, target: str | None, places: dict[str, Point], width: float, two_way: bool
) -> Curve:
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


def _points_on(curve: Curve) -> Floats:
    along = np.linspace(0, 1, 41)[:, None]
    weights: Floats = np.hstack([(1 - along) ** 2, 2 * along * (1 - along), along**2])
    return weights @ np.array(curve, dtype=np.float64)


def _crossings(curve: Curve, boxes: list[Point], width: float) -> int:
    gaps = np.abs(_points_on(curve)[:, None] - np.reshape(boxes, (-1, 2)))
    return int((gaps < (width / 2 + 8, _HEIGHT / 2 + 8)).all(axis=-1).any(axis=0).sum())


def _label_box(label: str, curve: Curve, taken: list[Box], lines: Floats) -> Box:
    """Place a label as near the middle of its arrow as it can be, clear of all else."""
    (x0, y0), _, (x1, y1) = curve
    width = _LETTER * letters(label) + 4
    shifts = [(0.0, 0.0)]
    if abs(y0 - y1) < 1:
        shifts = [(0, -11), (0, 11)]
    elif abs(x0 - x1) < 1:
        shifts = [(width / 2 + 4, 0), (-width / 2 - 4, 0)]
    points = _points_on(curve)[list(_LABEL_PLACES)]
    places = [Box.around(x + dx, y + dy, width, _LINE) for dx, dy in shifts for x, y in points]
    return min(places, key=lambda box: (any(map(box.overlaps, taken)), box.is_crossed_by(lines)))


def _edge(centre: Point, towards: Point, width: float) -> Point:
    dx, dy = towards[0] - centre[0], towards[1] - centre[1]
    reach = max(abs(dx) / (width / 2), abs(dy) / (_HEIGHT / 2))
    return centre[0] + dx / reach, centre[1] + dy / reach


def _arrow(curve: Curve) -> str:
    path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*np.ravel(curve))
    return (
        f'<path d="{path}" fill="none" stroke="{GREY}" stroke-width="1.4" marker-end="url(#head)"/>'
    )


def _label(label: str, box: Box) -> str:
    return (
        f'<text x="{(box.left + box.right) / 2:.1f}" y="{box.bottom - 3:.1f}" text-anchor="middle" '
        f'fill="{INK}" stroke="#fff" stroke-width="5" stroke-linejoin="round" '
        f'paint-order="stroke">{_escaped(label)}</text>'
    )


def _box(name: str, x: float, y: float, width: float, colour: str) -> str:
    return (
        f'<rect x="{x - width / 2:.1f}" y="{y - _HEIGHT / 2:.1f}" width="{width:.0f}" rx="7" '
        f'height="{_HEIGHT}" fill="{colour}" fill-opacity="0.12" stroke="{colour}"/>'
        f'<text x="{x:.1f}" y="{y + 5.5:.1f}" text-anchor="middle" font-size="16" '
        f'fill="{INK}">{_escaped(name)}</text>'
    )


def _shortened(label: str) -> str:
    return label if len(label) <= 20 else f"{label[:19]}…"


def _escaped(text: str) -> str:
    return escape(printable(text))
