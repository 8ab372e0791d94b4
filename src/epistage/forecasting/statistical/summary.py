"""Each region's forecast in brief: its latest level, and where that is likely to go."""

from typing import NamedTuple

import numpy as np

from epistage.data.calendar import WEEK
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.statistical.rounds import SeriesRound
from epistage.language import marked
from epistage.quantiles import Interval

RISE, FALL = marked("rise"), marked("fall")


class RegionSummary(NamedTuple):
    region: str
    latest: float
    """A period's worth of the last week, without artefacts of reporting."""
    reported: float
    """The same, as it was reported."""
    first: Interval
    last: Interval
    direction: str
    """Likely, by the last period: "rise", "fall", or "" if neither has three chances in four."""


def summarise(series: SeriesRound, block: SeriesForecast) -> list[RegionSummary]:
    panel = series.reported
    share = block.length / WEEK if panel.is_count else 1
    latest = np.expm1(series.history.level[series.rows, -1]) * panel.unit * share
    week = panel.daily[series.rows, -WEEK:] * panel.unit
    reported = week.mean(axis=1) * block.length if panel.is_count else week[:, -1]
    # A day is compared through its week, or a Sunday would always be a fall.
    periods = slice(-max(WEEK // block.length, 1), None)
    low, high = (edge.mean(axis=1) for edge in block.quantiles[:, periods].band(0.5))
    rounded = np.round(latest) if panel.is_whole and share == 1 else latest
    directions = np.select([low > rounded, high < rounded], [RISE, FALL], "").tolist()
    ends = ([block.quantiles[row, at].interval() for row in range(len(latest))] for at in (0, -1))
    return list(
        map(RegionSummary, block.regions, latest.tolist(), reported.tolist(), *ends, directions)
    )
