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
_MODULES = {
    "api.batch": ["fit_regions"],
    "api.comparison": ["Comparison", "compare_fits"],
    "api.data": ["Data", "read"],
    "api.fit": ["Fit", "Forecast", "fit", "load"],
    "api.forecasts": ["Backtest", "Forecasts", "Scores", "backtest", "forecast", "score"],
    "api.model": ["Model", "load_model"],
    "api.policy": ["Plan", "Scenarios"],
    "api.rt": ["rt"],
    "diagnostics": ["Diagnostic"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"epistage.{module}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
