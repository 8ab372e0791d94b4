"""A fit to every region."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from epistage import toml_documents, workers
from epistage.api.data import Data, Populations, as_dataset
from epistage.api.model import Model, as_definition
from epistage.data.continuation import continued
from epistage.data.io.files.formats import Source
from epistage.errors import InputError
from epistage.language import say
from epistage.study import batch
from epistage.study.reopen_folder import StoredResults
from epistage.study.schema import BatchSection, Study


def fit_regions(
    data: Data | Source,
    folder: str | PathLike[str],
    model: Model | str | PathLike[str] = "seir",
    *,
    populations: Populations = None,
    scheduler: str | None = None,
    previous: str | PathLike[str] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Fit every region, write the results folder, and return its table of regions.

    It uses all local cores, or the Dask cluster at the address `scheduler`. If it is interrupted,
    the same call takes it up again. The settings are those of `fit`, with `horizon` and the keys of
    a study file's [batch] table. `previous` is a results folder whose fits these data update.
    """
    if "region" in settings:
        raise InputError(say("it fits several"), "region", say("List them as regions, or use fit."))
    own = {key: settings.pop(key) for key in BatchSection.model_fields if key in settings}
    forecast = {key: settings.pop(key) for key in ["horizon"] if key in settings}
    content = {"data": {"file": ""}, "fit": settings, "batch": own, "forecast": forecast}
    study = toml_documents.validate(content, Study)
    definition, dataset = as_definition(model), as_dataset(data, populations)
    stored = None if previous is None else StoredResults.open(Path(previous))
    dataset = continued(stored.data, dataset) if stored else dataset
    with workers.on(scheduler):
        return batch.run(dataset, definition, study, Path(folder), stored)[0]
