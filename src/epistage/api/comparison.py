"""Fits side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from epistage.analysis import model_comparison
from epistage.analysis.model_comparison import NamedFit
from epistage.api.fit import Fit
from epistage.api.results import Diagnosed, stacked
from epistage.diagnostics import Diagnostic
from epistage.errors import InputError
from epistage.forecasting.horizon import HORIZON, Horizon
from epistage.language import say
from epistage.report.charts.overlays import overlay
from epistage.report.text.comparison import comparison_findings

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Diagnosed):
    """Fits side by side. `compare_fits` makes it."""

    _fits: list[NamedFit]

    def __repr__(self) -> str:
        return "\n".join(self.findings)

    @property
    def findings(self) -> list[str]:
        return comparison_findings(self._fits)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt each fit, led by its name."""
        return model_comparison.diagnostics(self._fits)

    def to_frame(self) -> pd.DataFrame:
        """Return each fit's AIC, peak and errors, as in comparison.csv."""
        return model_comparison.table(self._fits)

    def plot(self, horizon: str = HORIZON) -> "altair.VConcatChart":
        """Draw the fits together for each region and series, this far ahead."""
        days = Horizon.parse(horizon).days
        return stacked([overlay(series, days) for series in model_comparison.by_series(self._fits)])


def compare_fits(fits: Mapping[str, Fit]) -> Comparison:
    """Rank fits by their error on the days that all held out, and by AIC. `fits` names each."""
    if not isinstance(fits, Mapping) or set(map(type, fits.values())) != {Fit}:
        raise InputError(
            say("these are not named fits"), hint=say('Give them like {{"one stage": fit}}.')
        )
    return Comparison([NamedFit(str(name), fit._assessment) for name, fit in fits.items()])
