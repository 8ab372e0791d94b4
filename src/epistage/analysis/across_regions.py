"""Statistics over many regions' fits: their goodness of fit, and where growth is surest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epistage.analysis.goodness_of_fit import Metrics
from epistage.analysis.region_summary import FITTED_WELL, GROWING, RegionSummary

FEWEST_LATELY = 50  # in the last week, for a region to be ranked


class PooledMetrics(NamedTuple):
    regions: int
    """Those in which R² is defined."""
    lowest_r2: float
    median_r2: float
    highest_r2: float
    n: int
    coverage_90: float


def pooled(metrics: Sequence[Metrics]) -> PooledMetrics | None:
    if not (r2s := [region.r2 for region in metrics if region.r2 is not None]):
        return None
    counts = [region.n for region in metrics]
    coverage = float(np.average([region.coverage_90 for region in metrics], weights=counts))
    return PooledMetrics(len(r2s), min(r2s), float(np.median(r2s)), max(r2s), sum(counts), coverage)


def fastest_growing(rows: Sequence[RegionSummary]) -> list[RegionSummary]:
    """Rank the well-fitted, growing regions by the low end of R's interval, highest first."""
    growing = (row for row in rows if row.status == FITTED_WELL and row.trend == GROWING)
    large = (row for row in growing if (row.latest or 0) >= FEWEST_LATELY)
    return sorted(large, key=lambda row: -(row.r_low or 0))
