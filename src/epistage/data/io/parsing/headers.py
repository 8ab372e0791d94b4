"""What a column holds, going by its header."""

import re
from dataclasses import dataclass

from epistage.data.io.files.grid import Cell, text
from epistage.data.io.parsing import header_words as vocabulary
from epistage.data.io.parsing.header_words import key, words
from epistage.data.series import KINDS, Kind
from epistage.errors import InputError, suggest
from epistage.language import say

# The roles that a column can be given, besides being a series.
DATE, REGION, CODE, POPULATION = "date", "region", "code", "population"
LABEL, VALUE, IGNORE = "series", "value", "ignore"
ROLES = (DATE, REGION, CODE, POPULATION, LABEL, IGNORE)

UNLIKELY = 9
"""The rank of dates that seldom are the ones meant, like those of birth."""

LIKELY, CERTAIN, STATED = 1, 2, 3
"""Confidence in a name: from a word like "positive" or a title; its own word; the user's."""

_OF_TIME = vocabulary.DATES | vocabulary.WEEKS | {"period", "month", "of", "epi"}
_CODE_WORDS = {"code", "codice", "iso", "iso2", "iso3", "fips", "geoid", "abbreviation", "代码"}
_CUMULATIVE = {"cumulative", "cum", "累计", "累計", "累积", "累積"}
_PLACE_FILLERS = {"name", "denominazione", "sub", "and", "territories", "1", "2", "名称"}
_POPULATION = re.compile(r"population|pop|popolazione|einwohner|人口|人口数|popdata\d+")
_NOT_SERIES = re.compile(
    r"(|u?id|no|n°|index|row|unnamed\d*|序号|编号|lat(itude)?|lon|long(itude)?|lng|year|month|day"
    r"|week|weekday|年[份度]?|月份?|日|周[次数]?|anno|mese|giorno|notes?|备注)"
)
# Headers that do not mean what their words say.
_IDIOMS: dict[str, tuple[str, Kind]] = {
    "totalepositivi": ("active", "current"),
    "totaleattualmentepositivi": ("active", "current"),
}
_PHRASES = {
    r"\b(to date|so far)\b": "cumulative",
    r"\bby \w+ date\b": "",
    r"\bnew (york|jersey|mexico|hampshire|zealand|south|brunswick|caledonia|england|delhi|guinea"
    r"|orleans|taipei)\b": r"\1",
}
_KNOWN_WORDS = {*vocabulary.SERIES, *vocabulary.LIKE_CASES, *vocabulary.KINDS, *vocabulary.FILLERS}


@dataclass(frozen=True)
class Meaning:
    series: str
    kind: Kind | None = None
    """None if only the values can tell."""
    confidence: int = 0
    """How sure the name is: 0 if it is just the header, or else `LIKELY` to `STATED`."""

    @property
    def is_people(self) -> bool:
        return self.confidence > 0 or self.kind in ("new", "total")


def meaning(header: str) -> Meaning:
    """Interpret a header. It names a usual series only if every word in it is understood.

    So "suspected cases" and "cases per million" keep their own names.
    """
    if idiom := _IDIOMS.get(key(header)):
        return Meaning(*idiom, confidence=CERTAIN)
    plain = " ".join(words(header))
    for phrase, replacement in _PHRASES.items():
        plain = re.sub(phrase, replacement, plain)
    terms = tuple(plain.split())
    # In a header in one case, like TOTALCASES, words may also run together.
    terms = tuple(part for word in terms for part in _parted(word))
    kind = kind_in(terms)
    names = {vocabulary.SERIES[word] for word in terms if word in vocabulary.SERIES}
    confidence = CERTAIN if names else LIKELY
    if vocabulary.LIKE_CASES.intersection(terms):
        names.add("cases")
    if len(names) > 1:  # "confirmed deaths", "active cases"
        names.discard("cases")
    kinds = {vocabulary.KINDS.get(word) for word in terms}
    if len(names) != 1 or not _KNOWN_WORDS.issuperset(terms) or {"new", "current"} <= kinds:
        return Meaning(header, kind)
    (name,) = names
    if kind == "current" and name in ("cases", "active"):
        return Meaning("active", kind, confidence)
    return Meaning(name, None if kind == "current" else kind, confidence)


def kind_in(terms: tuple[str, ...]) -> Kind | None:
    kinds = {vocabulary.KINDS.get(word) for word in terms}
    if {"%", "率", "rate", "percent"}.intersection(terms):
        return "current"
    # "Total new cases" and "total active cases" are totals over places, not over time.
    for kind in ("new", "current", "total"):
        if kind in kinds:
            return None if kind == "new" and _CUMULATIVE.intersection(terms) else kind
    if "发病" in terms:  # onsets, unless any word says otherwise
        return "new"
    return "current" if vocabulary.LEVELS.intersection(terms) else None


def mentioned(name: str) -> Meaning | None:
    """Find the one usual series that a file's name or a title mentions."""
    terms = words(name)
    names = {vocabulary.SERIES[word] for word in terms if word in vocabulary.SERIES}
    names = names - {"cases"} or names
    if len(names) != 1 or {"per", "rate", "%", "率"} & set(terms):
        return None
    return Meaning(names.pop(), kind_in(terms), confidence=LIKELY)


def stated(text: str, where: str) -> Meaning:
    """Interpret a user's word on a column: "cases", or "cases:new"."""
    series, colon, kind = (part.strip() for part in text.partition(":"))
    if not series:
        raise InputError(say("the series has no name"), where, say("Write cases:new, say."))
    if colon:
        return Meaning(series, stated_kind(kind, where), confidence=STATED)
    return Meaning(series, "current" if series == "active" else None, confidence=STATED)


def stated_kind(text: str, where: str) -> Kind:
    for kind in KINDS:
        if text == kind:
            return kind
    raise InputError(say('unknown kind "{kind}"', text), where, suggest(text, KINDS))


def role(header: str) -> str | None:
    """Give a column's role, if its header says that it is no series."""
    terms = set(words(header))
    if _POPULATION.fullmatch(key(header)):
        return POPULATION
    if place_rank(header) is not None:
        return REGION
    if terms & _CODE_WORDS or (terms & vocabulary.PLACES.keys() and terms & {"zh", "en", "id"}):
        return IGNORE if terms & {"week", "year"} else CODE
    return IGNORE if _NOT_SERIES.fullmatch(key(header)) else None


def place_rank(header: str) -> int | None:
    """Rank a header of place names: 0 for a country, and more for smaller areas."""
    terms = set(words(header)) - _PLACE_FILLERS
    if not terms or not terms <= vocabulary.PLACES.keys():
        return None
    return min(vocabulary.PLACES[word] for word in terms)


def date_rank(header: str) -> int | None:
    """Rank a header that may stand over the dates: the lower, the likelier."""
    terms, whole = set(words(header)), key(header)
    if whole == "asof" or terms & {"birth", "dob", "nascita", "出生", "updated", "update"}:
        return UNLIKELY
    if terms & {"onset", "sintomi", "symptoms", "发病"}:
        return 1
    if meaning(header).confidence:
        return None
    is_date = terms & vocabulary.DATES or any(word.endswith("date") for word in terms)
    is_period = terms & vocabulary.WEEKS
    is_end = terms & vocabulary.ENDS and (is_date or is_period)
    if is_end or whole in vocabulary.DATES | vocabulary.ENDS:
        return 0
    if is_date:
        return 2 if event_of(header) == "cases" else UNLIKELY
    is_count = whole in ("day", "days", "t", "time", "timestamp", "giorno", "天")
    return 3 if is_count or is_period or is_period_start(header) else None


def is_period_start(header: str) -> bool:
    terms = set(words(header))
    is_marked = terms & vocabulary.STARTS and terms <= vocabulary.STARTS | _OF_TIME
    return bool(is_marked) or key(header) in ("weekof", "wc")


def is_identifier(header: str) -> bool:
    numbers = r"(case|patient|record)(no|number)?|no|.*[编序例]号"
    return "id" in words(header) or bool(re.fullmatch(numbers, key(header)))


def event_of(header: str) -> str:
    """Name the series that a line list's column of dates counts."""
    series = meaning(_without_date(header)).series
    return series if series in ("deaths", "recovered") else "cases"


def is_total_label(cell: Cell) -> bool:
    terms = set(words(cell) if isinstance(cell, str) else ())
    if key(text(cell)) in ("both", "bothsexes", "persons"):
        return True
    others = {"grand", "sub", "ages", "regions", "sexes", "cases", "generale"}
    return bool(terms & vocabulary.TOTAL_ROWS) and terms <= vocabulary.TOTAL_ROWS | others


def is_known(header: str) -> bool:
    return bool(
        meaning(header).confidence or role(header) == REGION or date_rank(header) is not None
    )


def _without_date(header: str) -> str:
    return " ".join(word for word in words(header) if word not in vocabulary.DATES)


def _parted(word: str) -> tuple[str, ...]:
    for cut in range(3, len(word) - 3):
        if word not in _KNOWN_WORDS and {word[:cut], word[cut:]} <= _KNOWN_WORDS:
            return word[:cut], word[cut:]
    return (word,)
