"""Reasons to doubt a result, each with a code that programs can rely on.

Any package may make a `Diagnostic`. The modules here check finished fits, forecasts and plans.
"""

import math
import sys
import traceback
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from epistage.errors import EpistageWarning, placed
from epistage.language import retold, separated
from epistage.language.setting_names import from_wordings, wordings

Severity = Literal["info", "warning", "severe"]

_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Diagnostic:
    """One reason to doubt a result, or one assumption that it rests on."""

    code: str
    """The kind of finding. It stays the same in every language and release."""
    severity: Severity
    """If "severe", whatever is built on the result is in doubt too."""
    values: Mapping[str, Any]
    """The figures and names behind it, as JSON can hold them."""
    _text: str = field(compare=False, repr=False)
    region: str | None = None

    @property
    def message(self) -> str:
        """What was found and what to do, in the language and for the front end in use."""
        return str(retold(self._text))


def info(code: str, *sentences: str, **values: Any) -> Diagnostic:
    """Say how the input was understood, or what a result assumes."""
    return Diagnostic(code, "info", _plain(values), separated(sentences, " "))


def warning(code: str, *sentences: str, **values: Any) -> Diagnostic:
    """Say that a figure may be wrong."""
    return replace(info(code, *sentences, **values), severity="warning")


def severe(code: str, *sentences: str, **values: Any) -> Diagnostic:
    """Say that a result should not be relied on, nor anything that is built on it."""
    return replace(info(code, *sentences, **values), severity="severe")


def in_region(diagnostic: Diagnostic, region: str, label: str = "") -> Diagnostic:
    """Assign it to a region. Among several regions or fits, a `label` leads its message."""
    return replace(diagnostic, region=region, _text=placed(label, diagnostic._text))


def messages(diagnostics: Iterable[Diagnostic]) -> list[str]:
    return [diagnostic.message for diagnostic in diagnostics]


def as_json(diagnostics: Iterable[Diagnostic]) -> list[dict[str, Any]]:
    """List them as summary.json does."""
    keys = ("code", "severity", "region", "message", "values")
    return [{key: getattr(diagnostic, key) for key in keys} for diagnostic in diagnostics]


def frozen(diagnostic: Diagnostic) -> dict[str, Any]:
    """Describe it for JSON, with its message as every reader would get it."""
    return as_json([diagnostic])[0] | {"message": wordings(diagnostic._text)}


def thawed(record: Mapping[str, Any]) -> Diagnostic:
    """Undo `frozen`."""
    text = from_wordings(record["message"])
    return Diagnostic(record["code"], record["severity"], record["values"], text, record["region"])


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Issue each as an `EpistageWarning`, from the line outside epistage that led to it."""
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    level = next((n for n, file in enumerate(files, 1) if not file.startswith(_PACKAGE)), 1)
    for diagnostic in diagnostics:
        issued = EpistageWarning(diagnostic.message)
        issued.diagnostic = diagnostic
        warnings.warn(issued, stacklevel=level)


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, str) else value
