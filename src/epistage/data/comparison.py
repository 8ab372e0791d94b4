"""One series beside the same series from another source."""

import numpy as np
import pandas as pd

from epistage.arrays import Floats, Ints
from epistage.data.dataset import Dataset
from epistage.data.series import Kind, Region, Series
from epistage.errors import InputError, listing
from epistage.language import say


def table(one: Dataset, other: Dataset, name: str) -> pd.DataFrame:
    pairs = [(one.region(mine), other.region(theirs)) for mine, theirs in one.shared_regions(other)]
    frames = []
    for mine, theirs in pairs:
        if mine.calendar == theirs.calendar and (aligned := _aligned(mine, theirs, name)):
            kind, days, first, second = aligned
            columns = {"date": mine.calendar.column(days), "region": mine.name, "series": name}
            frames.append(pd.DataFrame({**columns, "kind": kind, "first": first, "second": second}))
    both = pd.concat(frames).dropna(ignore_index=True) if frames else pd.DataFrame()
    if both.empty:
        hint = say("Name the region in each, with --region and --other-region.")
        if pairs:
            names = [listing(region.names) for region in pairs[0]]
            hint = say(
                "The first has {first}; the second has {second}. Check their dates too.", *names
            )
        problem = say('the two have no region and period of "{name}" in common', name)
        raise InputError(problem, hint=hint)
    return both.assign(difference=both["second"] - both["first"])


def _aligned(mine: Region, theirs: Region, name: str) -> tuple[Kind, Ints, Floats, Floats] | None:
    for kind in ("total", "current"):
        for first, second in zip(mine.find(name, [kind]), theirs.find(name, [kind]), strict=False):
            return kind, first.days, first.values, second.at(first.days)
    counts = [region.find(name, ["new", "total"]) for region in (mine, theirs)]
    if not all(counts):
        return None
    return "new", *_in_longer_periods(counts[0][0], counts[1][0])


def _in_longer_periods(*both: Series) -> tuple[Ints, Floats, Floats]:
    longer = max(both, key=lambda series: float(np.median([*series.periods.lengths, 1]))).periods
    first, second = (series.periods.summed_over(longer) for series in both)
    return longer.ends, first, second
