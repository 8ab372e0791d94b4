"""The reproduction number over time, from counts and a serial interval alone."""

import math
from functools import partial
from typing import Any

import pandas as pd

from epistage import toml_documents
from epistage.api.data import Data, as_dataset
from epistage.data.io.files.formats import Source
from epistage.data.quality.checks import Finding, shortlist
from epistage.diagnostics import Diagnostic, in_region, warn, warning
from epistage.errors import InputError
from epistage.inference import cori
from epistage.language import say


def rt(data: Data | Source, **settings: Any) -> pd.DataFrame:
    """Estimate each region's R by the method of Cori et al. 2013, at the end of each window.

    data                  daily counts: `Data`, or anything that `read` takes
    si_mean, si_sd        the serial interval's mean and sd, in days
    si                    or its chances, from 0 days
    window                the days over which R is taken to be constant: 7
    series                the counts to use: cases
    prior_mean, prior_sd  of R: 5 and 5
    """
    checked, dataset = toml_documents.validate(settings, cori.CoriSettings), as_dataset(data)
    tables, findings, errors = list[pd.DataFrame](), list[Finding](), list[InputError]()
    for name in dataset.regions:
        try:
            table, of_region = cori.estimate(dataset.region(name), checked)
        except InputError as error:
            errors.append(error)
            findings.insert(0, Finding(math.inf, partial(_left_out, name, error)))
        else:
            tables.append(table)
            findings += of_region
    if not tables:
        raise errors[0]
    counted = {series.name for series in dataset.all_series if series.kind != "current"}
    used = {None, *(counted if len(counted) == 1 else [checked.series or "cases"])}
    notes = [note for note in dataset.notes if note.values.get("series") in used]
    warn([*notes, *shortlist(findings, name_regions=len(dataset.regions) > 1)])
    return pd.concat(tables, ignore_index=True)


def _left_out(region: str, error: InputError) -> Diagnostic:
    text = say("left out, as {problem}.", error.problem)
    return in_region(warning("region_left_out", text), region)
