"""Case data, as users hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from epistage import toml_documents
from epistage.data import comparison
from epistage.data.dataset import Dataset
from epistage.data.io import populations as population_table
from epistage.data.io import reader
from epistage.data.io.files.formats import Source
from epistage.data.schema import ReadOptions
from epistage.diagnostics import Diagnostic, messages
from epistage.errors import listing

Populations = Source | Mapping[str, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """Case data as they were written, before any repair."""

    _dataset: Dataset

    def __repr__(self) -> str:
        names = dict.fromkeys(f"{s.name} ({s.kind})" for s in self._dataset.all_series)
        return f"<Data from {self.source}: {listing(names)}; regions: {listing(self.regions)}>"

    @property
    def source(self) -> str:
        """What messages call these data."""
        return self._dataset.source

    @property
    def sha256(self) -> str:
        """The hash of the input."""
        return self._dataset.sha256

    @property
    def publisher(self) -> str | None:
        """The publisher whose layout was recognised, if any."""
        return self._dataset.publisher

    @property
    def regions(self) -> tuple[str, ...]:
        return self._dataset.regions

    @property
    def populations(self) -> dict[str, float]:
        """The population of each region for which the data give one."""
        return self._dataset.populations

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """How the file was understood, and what looks wrong in it: the largest things first."""
        return list(self._dataset.diagnostics)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the `diagnostics`."""
        return tuple(messages(self.diagnostics))

    def select(self, region: str) -> "Data":
        """Keep one `region`, by name or code. An area with no rows is the sum of its parts."""
        return Data(self._dataset.select(region))

    def compare(self, other: "Data", series: str = "cases") -> pd.DataFrame:
        """Set one `series` beside the same in `other`, for the regions and periods that both have.

        The columns are date, region, series, kind, first, second and difference.
        """
        return comparison.table(self._dataset, other._dataset, series)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate each known value, with its date, region, series and kind."""
        return self._dataset.to_frame()


def read(source: Source, **options: Any) -> Data:
    """Read case data from `source`: a file, a DataFrame, "-" for stdin, or a publisher's name.

    The options are the keys of a study file's [data] table. A file that needs one says so.

        columns      what a column is: "date", "region", "ignore", or a series with its kind,
                     as in {"in_bed": "active:current", "onsets": "cases:new"}
        year         of the earliest date, where dates have none
        date_order   "dmy" or "mdy"
        weeks        "iso" or "mmwr"
        decimal      "point" or "comma"
        encoding     of a text file, like "gbk"
        sheet        of a workbook
        duplicates   "sum" or "last", for several rows with one region and date
    """
    return Data(reader.read(source, toml_documents.validate(options, ReadOptions)))


def as_dataset(data: Data | Dataset | Source, populations: Populations = None) -> Dataset:
    """Read data that are in any of the forms that the public functions take."""
    data = data._dataset if isinstance(data, Data) else data
    data = data if isinstance(data, Dataset) else reader.read(data)
    if isinstance(populations, Mapping):
        populations = pd.DataFrame(populations.items(), columns=["region", "population"])
    return data if populations is None else population_table.added(data, populations)
