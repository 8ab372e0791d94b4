"""Charts for notebooks."""

from typing import TYPE_CHECKING

from epistage.report.charts.marks import Spec

if TYPE_CHECKING:
    import altair


def stacked(specs: list[Spec]) -> "altair.VConcatChart":
    import altair

    shared = {key: specs[0][key] for key in ("$schema", "config", "usermeta")}
    panels = [{key: spec[key] for key in spec if key not in shared} for spec in specs]
    stack = {**shared, "vconcat": panels, "resolve": {"scale": {"color": "independent"}}}
    return altair.VConcatChart.from_dict(stack, validate=False)
