"""Charts as PNG, SVG and PDF files, with no browser."""

from collections.abc import Iterable, Mapping
from typing import Literal

import vl_convert

from epistage.report.charts.marks import Spec

Format = Literal["png", "svg", "pdf"]


def numbered(groups: Mapping[str, Iterable[Spec | None]]) -> dict[str, Spec]:
    """Name each chart by its group and number, since a series' name may not be safe as a file's."""
    return {
        f"{group}-{number}": chart
        for group, charts in groups.items()
        for number, chart in enumerate(filter(None, charts), 1)
    }


def render(figure: Spec | str, kind: Format) -> bytes:
    """Make the file of a figure, which is a chart's specification or SVG."""
    svg = figure if isinstance(figure, str) else vl_convert.vegalite_to_svg(figure)
    if kind == "png":
        return vl_convert.svg_to_png(svg, scale=2)
    return vl_convert.svg_to_pdf(svg) if kind == "pdf" else svg.encode()
