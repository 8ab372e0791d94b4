"""The data that a study names."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from epistage.data.dataset import Dataset
from epistage.data.io import downloads, populations
from epistage.data.io.reader import read as read_file
from epistage.data.io.reader import read_published
from epistage.data.places import ALL, Place
from epistage.errors import InputError
from epistage.language import say
from epistage.study.schema import DataSection


def read(section: DataSection, base: Path) -> Dataset:
    if section.file is None:
        try:
            data = read_published(section.source or "", section)
        except InputError as error:
            needs = say("This study needs {about}\n", section.about) if section.about else ""
            raise InputError(error.problem, error.where, needs + error.hint) from None
    else:
        data = read_file(_path(section.file, section.about, base), section)
    if section.name is None or data.regions != (ALL,):
        return data
    place = Place(section.name, population=data.populations.get(ALL))
    return replace(data, series={place.name: data.series[ALL]}, places={place.name: place})


def reader(base: Path) -> Callable[[DataSection], Dataset]:
    """Make a function like `read` that reads each table only once."""
    known: dict[str, Dataset] = {}

    def once(section: DataSection) -> Dataset:
        if (key := section.model_dump_json()) not in known:
            known[key] = read(section, base)
        return known[key]

    return once


def with_populations(data: Dataset, source: str, base: Path) -> Dataset:
    is_published = source in downloads.SOURCES and not (base / source).is_file()
    return populations.added(data, source if is_published else base / source)


def _path(file: str, about: str, base: Path) -> Path | str:
    """Find a study's table. One that says where it is published is looked for in EPISTAGE_DATA."""
    if file == "-":
        return file
    if not about:
        return base / file
    root, name = os.environ.get("EPISTAGE_DATA"), Path(file).name
    places = [base / file, *([Path(root, file), Path(root, name)] if root else [])]
    if existing := next((path for path in places if path.is_file()), None):
        return existing
    hint = say(
        "It is {about}\nSave it as {name}, in a folder that EPISTAGE_DATA names.", about, name
    )
    raise InputError(say("this study needs a table that is not at hand"), file, hint)
