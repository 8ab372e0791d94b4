"""Newer data, continued back in time by those that they replace."""

from dataclasses import replace

import numpy as np

from epistage.data.dataset import Dataset
from epistage.data.places import ALL
from epistage.data.series import Series
from epistage.diagnostics import info
from epistage.errors import InputError
from epistage.language import say


def continued(earlier: Dataset, newer: Dataset) -> Dataset:
    """Take the newer values wherever there are any, and the earlier ones before they begin."""
    if newer.calendar != earlier.calendar:
        hint = say("Give both dates, or both day numbers.")
        raise InputError(say("only one of the two tables has dates"), newer.source, hint)
    if newer.regions == (ALL,) and len(earlier.regions) == 1:  # a study may have named it
        (name,) = earlier.regions
        newer = replace(
            newer, series={name: newer.series[ALL]}, places={name: earlier.places[name]}
        )
    series, kept = {}, 0
    for region, own in newer.series.items():
        before = {(x.name, x.kind): x for x in earlier.series.get(region, ())}
        series[region] = tuple(_joined(before.get((x.name, x.kind)), x) for x in own)
        kept += sum(len(x.days) for x in series[region]) - sum(len(x.days) for x in own)
    if not kept:
        return newer
    text = say(
        "{source} begins later than the saved data, whose earlier values were kept.", newer.source
    )
    return replace(
        newer, series=series, notes=(*newer.notes, info("earlier_values_kept", text, count=kept))
    )


def _joined(earlier: Series | None, newer: Series) -> Series:
    if earlier is None or earlier.days[0] >= newer.days[0]:
        return newer
    if newer.kind == "new" and len(newer.days) == 1:  # a lone count does not show its period
        newer = replace(newer, lengths=np.array([earlier.cadence]))
    is_count = newer.kind == "new"
    earlier = earlier.between(last=newer.periods.starts[0] if is_count else newer.days[0] - 1)
    days, values = np.append(earlier.days, newer.days), np.append(earlier.values, newer.values)
    lengths = np.append(earlier.periods.lengths, newer.periods.lengths) if is_count else None
    return replace(newer, days=days, values=values, lengths=lengths)
