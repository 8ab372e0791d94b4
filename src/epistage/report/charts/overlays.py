"""Several fits drawn together."""

import numpy as np

from epistage.analysis.model_comparison import SeriesComparison
from epistage.data.places import ALL
from epistage.data.series import Periods
from epistage.errors import placed
from epistage.language import say
from epistage.language.phrases import capitalised
from epistage.report.charts import fit_charts, marks
from epistage.report.charts.marks import INK, Spec

_MOST_BANDS = 3


def overlay(contest: SeriesComparison, horizon_days: int, height: int = 300) -> Spec:
    """Each curve is solid on the days that it was fitted to, and dashed after them."""
    calendar = contest.fits[0].assessment.estimate.setup.region.calendar
    data = say("Data")
    predictives = {
        # A fit may be named as the data are, and still needs a colour of its own.
        (f"{name} " if name == data else name): fit_charts.per_period(track)
        for name, assessment in contest.fits
        for track in fit_charts.projected(assessment.estimate, horizon_days)
        if track.obs_model.name == contest.series
    }
    colours = dict(zip(predictives, marks.palette(len(predictives)), strict=True))
    bands, lines = [], []
    for name, track in predictives.items():
        days, later = track.periods.ends, track.held_out
        if len(predictives) <= _MOST_BANDS:
            low, high = track.quantiles[later].band(0.95)
            bands.append(marks.band(calendar, days[later], low, high, colours[name]))
        onward = later | (np.roll(later, -1) & later.any())
        lines.append(marks.line(calendar, days[~later], track.curve[~later], name))
        lines.append(marks.line(calendar, days[onward], track.curve[onward], name, dashed=True))
    seen = Periods.joined(*(track.periods for track in predictives.values()))
    seen = seen[np.isfinite(seen.values)]
    days, values = np.unique([seen.ends, seen.values.round(6)], axis=1)
    points = marks.points(calendar, days.astype(np.int64), values, data, size=14)
    fitted = np.concatenate([track.curve[~track.held_out] for track in predictives.values()])
    highs = [
        t.quantiles.high if len(predictives) <= _MOST_BANDS else t.curve
        for t in predictives.values()
    ]
    top = marks.ceiling(values, fitted, np.concatenate(highs))
    what = next(iter(predictives.values())).obs_model.as_fitted
    title = capitalised(what) if contest.region == ALL else placed(contest.region, what)
    layers = [*bands, points, *lines]
    legend = len(predictives) > 1
    return marks.over_time(title, layers, calendar, {data: INK, **colours}, top, height, legend)
