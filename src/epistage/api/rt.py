"""R over time, with no model."""

from typing import Any

import pandas as pd

from epistage import documents
from epistage.api.data import Data, as_dataset
from epistage.data.io.files.formats import Source
from epistage.errors import InputError, placed, warn
from epistage.inference.cori import CoriSettings, windows
from epistage.language import say

_MOST_WARNINGS = 12


def rt(data: Data | Source, **settings: Any) -> pd.DataFrame:
    """Each region's R by the method of Cori et al. 2013, dated at the end of each window.

    si_mean, si_sd        the serial interval's mean and sd, in days
    si                    or its chances, from 0 days
    window                the days over which R is taken to be constant: 7
    series                the counts to use: cases
    prior_mean, prior_sd  of R: 5 and 5
    """
    checked = documents.validate(settings, CoriSettings)
    dataset = as_dataset(data)
    tables, doubts, errors = list[pd.DataFrame](), list[str](), list[InputError]()
    for name in dataset.regions:
        where = name if len(dataset.regions) > 1 else ""
        try:
            found = windows(dataset.region(name), checked)
        except InputError as error:
            errors.append(error)
            doubts.insert(0, placed(where, say("left out, as {problem}.", error.problem)))
        else:
            tables.append(found.table())
            doubts += [placed(where, doubt) for doubt in found.doubts]
    if not tables:
        raise errors[0]
    if (more := len(doubts) - _MOST_WARNINGS) > 0:
        doubts[-more:] = [say("There are {count:,} more. Choose a --region to see its own.", more)]
    warn(doubts)
    return pd.concat(tables, ignore_index=True)
