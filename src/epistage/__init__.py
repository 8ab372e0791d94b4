"""From a spreadsheet of case counts to a staged outbreak model and an honest forecast."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epistage._version import __version__
from epistage.errors import EpistageWarning, InputError

if TYPE_CHECKING:
    from epistage.api.batch import fit_regions
    from epistage.api.comparison import Comparison, compare_fits
    from epistage.api.data import Data, read
    from epistage.api.fit import Fit, Forecast, fit, load
    from epistage.api.forecasts import Backtest, Forecasts, Scores, backtest, forecast, score
    from epistage.api.model import Model, load_model
    from epistage.api.policy import Plan, Scenarios
    from epistage.api.rt import rt
    from epistage.diagnostics import Diagnostic

__all__ = [
    "Backtest",
    "Comparison",
    "Data",
    "Diagnostic",
    "EpistageWarning",
    "Fit",
    "Forecast",
    "Forecasts",
    "InputError",
    "Model",
    "Plan",
    "Scenarios",
    "Scores",
    "__version__",
    "backtest",
    "compare_fits",
    "fit",
    "fit_regions",
    "forecast",
    "load",
    "load_model",
    "read",
    "rt",
    "score",
]

# Each name is imported on first use, so that a command loads only the libraries that it needs.
_HOMES = {
    "Backtest": "api.forecasts",
    "Comparison": "api.comparison",
    "Data": "api.data",
    "Diagnostic": "diagnostics",
    "Fit": "api.fit",
    "Forecast": "api.fit",
    "Forecasts": "api.forecasts",
    "Model": "api.model",
    "Plan": "api.policy",
    "Scenarios": "api.policy",
    "Scores": "api.forecasts",
    "backtest": "api.forecasts",
    "compare_fits": "api.comparison",
    "fit": "api.fit",
    "fit_regions": "api.batch",
    "forecast": "api.forecasts",
    "load": "api.fit",
    "load_model": "api.model",
    "read": "api.data",
    "rt": "api.rt",
    "score": "api.forecasts",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"epistage.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
