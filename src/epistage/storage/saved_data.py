"""The data of a saved fit, as JSON and arrays, exactly as they were read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epistage import diagnostics, limits, toml_documents
from epistage.data.calendar import Calendar
from epistage.data.dataset import Dataset
from epistage.data.places import Place
from epistage.data.schema import ReadOptions
from epistage.data.series import Series, Versions
from epistage.inference.fit_setup import Setup

_DAYS, _VALUES = "days", "values"


def pack(setup: Setup) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a description for JSON, and the two long arrays that it points into."""
    data = _with_evidence(setup.data, setup.all_data)
    pools, sizes = {_DAYS: [np.empty(0, np.int64)], _VALUES: []}, {_DAYS: 0, _VALUES: 0}

    def stored(array: Any) -> tuple[str, int, int]:
        pool = _VALUES if array.dtype.kind == "f" else _DAYS
        pools[pool].append(array)
        sizes[pool] += len(array)
        return pool, sizes[pool] - len(array), sizes[pool]

    def described(series: Series) -> dict[str, Any]:
        arrays = {n: stored(x) for n, x in vars(series).items() if isinstance(x, np.ndarray)}
        versions = series.versions and [*map(stored, series.versions)]
        return {"name": series.name, "kind": series.kind, "arrays": arrays, "versions": versions}

    record = {
        **{key: getattr(data, key) for key in ("source", "sha256", "publisher", "columns")},
        "dated": data.calendar.dated,
        "options": data.options.model_dump(exclude_defaults=True),
        "notes": [*map(diagnostics.frozen, data.notes)],
        "places": [vars(x) | {"aliases": sorted(x.aliases)} for x in data.places.values()],
        "series": {region: [*map(described, own)] for region, own in data.series.items()},
    }
    return record, {name: np.concatenate(arrays) for name, arrays in pools.items()}


def unpack(record: Mapping[str, Any], pools: Mapping[str, Any]) -> Dataset:
    def array(pool: str, start: int, stop: int) -> Any:
        return pools[pool][start:stop]

    def series(name: str, kind: Any, arrays: Mapping[str, Any], versions: Any) -> Series:
        return Series(
            name,
            kind,
            **{field: array(*place) for field, place in arrays.items()},
            versions=versions and Versions(*(array(*place) for place in versions)),
        )

    places = (Place(**place) for place in record["places"])
    return Dataset(
        series={
            region: tuple(series(**x) for x in own) for region, own in record["series"].items()
        },
        places={
            x.name: replace(x, within=tuple(x.within), aliases=frozenset(x.aliases)) for x in places
        },
        calendar=Calendar(record["dated"]),
        notes=tuple(map(diagnostics.thawed, record["notes"])),
        options=toml_documents.validate(record["options"], ReadOptions),
        **{key: record[key] for key in ("source", "sha256", "publisher", "columns")},
    )


def _with_evidence(fitted: Dataset, whole: Dataset) -> Dataset:
    """Add the file's other regions if they record measures, as a plan may learn from those."""
    is_level: dict[str, bool] = {}
    for series in (series for own in whole.series.values() for series in own):
        if not series.is_usual and is_level.get(series.name, True):
            is_level[series.name] = bool(np.isin(series.values, range(limits.LEVELS + 1)).all())
    if not any(is_level.values()) or fitted.regions[0] not in whole.series:
        return fitted
    # A measure's level holds until the next, so its changes say it all.
    thinned = whole.changed(
        lambda x: x if x.is_usual else x[np.diff(x.values, prepend=np.nan) != 0]
    )
    return replace(thinned, series={**thinned.series, **fitted.series})
