"""Charts as PNG, SVG and PDF files, with no browser."""

from typing import Literal

import vl_convert

from epistage.report.charts.marks import Spec

Format = Literal["png", "svg", "pdf"]


def render(figure: Spec | str, kind: Format) -> bytes:
    """`figure` is a chart's specification, or SVG."""
    svg = figure if isinstance(figure, str) else vl_convert.vegalite_to_svg(figure)
    if kind == "png":
        return vl_convert.svg_to_png(svg, scale=2)
    return vl_convert.svg_to_pdf(svg) if kind == "pdf" else svg.encode()
