"""Data, in any of the forms that the functions take."""

from collections.abc import Mapping

import pandas as pd

from epistage.data import populations as population_table
from epistage.data.dataset import Data
from epistage.data.files.load import Source
from epistage.data.reader import read

Populations = Source | Mapping[str, float] | None


def as_data(data: Data | Source, populations: Populations = None) -> Data:
    data = data if isinstance(data, Data) else read(data)
    if isinstance(populations, Mapping):
        populations = pd.DataFrame(populations.items(), columns=["region", "population"])
    return data if populations is None else population_table.added(data, populations)
