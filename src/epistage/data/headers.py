"""What a column holds, going by its header."""

import re
from dataclasses import dataclass

from epistage.data.series import KINDS, Kind
from epistage.errors import InputError, suggest

DATE, REGION, IGNORE = "date", "region", "ignore"

_DATE_HEADERS = ("date", "data", "date reported", "report date", "week ending", "day", "time", "t")
# Finest first.
_REGION_HEADERS = (
    *("region", "county", "district", "city", "province", "state", "denominazione regione"),
    *("location", "area", "country", "stato"),
)
_SERIES_WORDS = {
    "cases": "case cases confirmed positive positives infections incidence casi positivi",
    "deaths": "death deaths dead died deceased fatalities deceduti decessi",
    "recovered": "recovered recoveries discharged discharges cured dimessi guariti",
    "active": "active prevalence",
}
_KIND_WORDS: dict[Kind, str] = {
    "new": "new daily weekly incidence nuovi",
    "total": "total cumulative cumulated cum totale",
    "current": "current currently active prevalence",
}
_FILLERS = {"of", "number", "num", "no", "count", "counts", "reported", "covid", "covid19", "19"}
# Headers that do not mean what their words say.
_IDIOMS: dict[str, tuple[str, Kind]] = {
    "totale positivi": ("active", "current"),
    "dimessi guariti": ("recovered", "total"),
    "deceduti": ("deaths", "total"),
}


@dataclass(frozen=True)
class Meaning:
    series: str
    kind: Kind | None
    """None if only the values can tell."""


def date_column(headers: list[str]) -> str | None:
    plain = {" ".join(_words(header)): header for header in reversed(headers)}
    exact = (plain[name] for name in _DATE_HEADERS if name in plain)
    return next(exact, None) or next((h for h in headers if "date" in _words(h)), None)


def region_columns(headers: list[str]) -> list[str]:
    plain = {" ".join(_words(header)): header for header in reversed(headers)}
    return [plain[name] for name in _REGION_HEADERS if name in plain]


def meaning(header: str) -> Meaning:
    """A header names one of the usual series only if every word in it is understood.

    So "suspected cases" and "cases per million" keep their own names.
    """
    words = _words(header)
    if idiom := _IDIOMS.get(" ".join(words)):
        return Meaning(*idiom)
    kinds = [kind for kind, known in _KIND_WORDS.items() if set(known.split()) & set(words)]
    kind = "current" if "current" in kinds else kinds[0] if len(kinds) == 1 else None
    names = [name for name, known in _SERIES_WORDS.items() if set(known.split()) & set(words)]
    vocabulary = " ".join([*_SERIES_WORDS.values(), *_KIND_WORDS.values()]).split()
    if len(names) > 1 and "cases" in names:  # "confirmed deaths", "active cases"
        names.remove("cases")
    if len(names) != 1 or set(words) - set(vocabulary) - _FILLERS or {"new", "current"} <= {*kinds}:
        return Meaning(header, kind)
    if kind == "current" and names[0] in ("cases", "active"):
        return Meaning("active", kind)
    return Meaning(names[0], None if kind == "current" else kind)


def stated(text: str, where: str) -> Meaning:
    """A user's word on a column: "cases", or "cases:new"."""
    series, colon, kind = (part.strip() for part in text.partition(":"))
    if not series:
        raise InputError("the series has no name", where, "Write cases:new, say.")
    for known in KINDS:
        if kind == known:
            return Meaning(series, known)
    if colon:
        raise InputError(f'unknown kind "{kind}"', where, suggest(kind, KINDS))
    return Meaning(series, "current" if series == "active" else None)


def _words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return re.findall(r"[^\W_]+|%", spaced.casefold())
