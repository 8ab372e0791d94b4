"""A fit to every region."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from epistage import documents, workers
from epistage.api.data import Data, Populations, as_dataset
from epistage.api.model import Model, as_definition
from epistage.data.io.files.formats import Source
from epistage.errors import InputError
from epistage.language import say
from epistage.study import batch
from epistage.study.schema import BatchSection, Study


def fit_regions(
    data: Data | Source,
    folder: str | PathLike[str],
    model: Model | str | PathLike[str] = "seir",
    *,
    populations: Populations = None,
    scheduler: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Fit every region, write the results folder, and return its table of regions.

    It uses all local cores, or the Dask cluster at the address `scheduler`. If it is interrupted,
    the same call takes it up again. The settings are those of `fit`, with `horizon` and the keys of
    a study file's [batch] table.
    """
    if "region" in settings:
        raise InputError(say("it fits several"), "region", say("List them as regions, or use fit."))
    own = {key: settings.pop(key) for key in BatchSection.model_fields if key in settings}
    forecast = {key: settings.pop(key) for key in ["horizon"] if key in settings}
    content = {"data": {"file": ""}, "fit": settings, "batch": own, "forecast": forecast}
    study = documents.validate(content, Study)
    definition = as_definition(model)
    with workers.on(scheduler):
        return batch.run(as_dataset(data, populations), definition, study, Path(folder))[0]
