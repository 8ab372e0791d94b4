"""Several fits drawn together."""

import numpy as np

from epistage.data.places import ALL
from epistage.data.series import Periods
from epistage.errors import placed
from epistage.forecasting.comparison import Contest
from epistage.language import say
from epistage.report import charts, marks
from epistage.report.marks import INK, Spec
from epistage.report.phrases import as_fitted, capitalised

_MOST_BANDS = 3


def overlay(contest: Contest, horizon_days: int, height: int = 300) -> Spec:
    """Each curve is solid on the days that it was fitted to, and dashed after them."""
    calendar = contest.fits[0].assessment.estimate.setup.region.calendar
    data = say("Data")
    tracks = {
        # A fit may be named as the data are, and still needs a colour of its own.
        (f"{name} " if name == data else name): charts.per_period(track)
        for name, assessment in contest.fits
        for track in charts.projected(assessment.estimate, horizon_days)
        if track.channel.name == contest.series
    }
    colours = dict(zip(tracks, marks.palette(len(tracks)), strict=True))
    bands, lines = [], []
    for name, track in tracks.items():
        days, later = track.periods.ends, track.held_out
        if len(tracks) <= _MOST_BANDS:
            low, high = track.bands[0, later], track.bands[-1, later]
            bands.append(marks.band(calendar, days[later], low, high, colours[name]))
        onward = later | (np.roll(later, -1) & later.any())
        lines.append(marks.line(calendar, days[~later], track.curve[~later], name))
        lines.append(marks.line(calendar, days[onward], track.curve[onward], name, dashed=True))
    seen = Periods.joined(*(track.periods for track in tracks.values()))
    seen = seen[np.isfinite(seen.values)]
    days, values = np.unique([seen.ends, seen.values.round(6)], axis=1)
    points = marks.points(calendar, days.astype(np.int64), values, data, size=14)
    fitted = np.concatenate([track.curve[~track.held_out] for track in tracks.values()])
    highs = [t.bands[-1] if len(tracks) <= _MOST_BANDS else t.curve for t in tracks.values()]
    top = marks.ceiling(values, fitted, np.concatenate(highs))
    what = as_fitted(next(iter(tracks.values())).channel)
    title = capitalised(what) if contest.region == ALL else placed(contest.region, what)
    layers = [*bands, points, *lines]
    legend = len(tracks) > 1
    return marks.over_time(title, layers, calendar, {data: INK, **colours}, top, height, legend)
