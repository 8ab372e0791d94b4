"""Messages in the reader's language.

A message is written in English where it is used, and that text is its key in each catalogue:

    say("On {day}, {count:,.0f} were reported.", label(jump.day), jump.reported)

Values fill the fields in their order, and are formatted as the English says. A translation has the
same fields, in any order and with no formats.
"""

import functools
import re
import string
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Literal

Language = Literal["en", "zh"]
NAMES: dict[Language, str] = {"en": "English", "zh": "简体中文"}
TAGS: dict[Language, str] = {"en": "en", "zh": "zh-Hans"}
"""The value of HTML's `lang` for each language."""

_HAN, _LATIN, _MARKS = "[\u4e00-\u9fff]", "[0-9A-Za-z%]", "[，。、；：（）“”]"
_NEEDS_SPACE = re.compile(f"{_HAN}{_LATIN}|{_LATIN}{_HAN}")
_SPARE_SPACE = re.compile(f" {_MARKS}|{_MARKS} ")

_language: ContextVar[Language] = ContextVar("language", default="en")


class Said(str):
    """Text that can be said again, as data may be read before a report's language is chosen."""

    again: Callable[[], str]

    def __add__(self, other: str) -> str:
        return said(str(self) + str(other), _joined, self, other)


def current() -> Language:
    return _language.get()


def choose(language: Language) -> None:
    """Speak this language for the rest of this context."""
    _language.set(language)


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def say(template: str, *values: object) -> str:
    """Translate a message, and fill its fields with the values in their order."""
    formats = {name: spec for _, name, spec in _parsed(template) if name}
    fields = {
        name: format(retold(value) if isinstance(value, str) else value, spec)
        for (name, spec), value in zip(formats.items(), values, strict=True)
    }
    pieces = _parsed(catalogue(current()).get(template, template))
    text = _run_together(x for words, name, _ in pieces for x in (words, fields.get(name, "")))
    return said(text, say, template, *values)


def term(text: str) -> str:
    """Translate what is known only at run time, like a series' name, if the catalogue has it."""
    if isinstance(text, Said):
        return text.again()
    return said(catalogue(current()).get(text, text), term, text)


def marked(text: str) -> str:
    """Mark for the catalogue a name that programs know in English, and that `term` translates."""
    return text


def retold(text: str) -> str:
    """Say a text again, in the language and for the front end now in use."""
    return text.again() if isinstance(text, Said) else text


def separated(parts: Iterable[str], separator: str = ", ") -> str:
    """Join parts by this language's form of the separator. Sentences are joined by a space."""
    parts = list(parts)
    pieces = [x for part in filter(None, map(retold, parts)) for x in (term(separator), part)]
    return said(_run_together(pieces[1:]), separated, parts, separator)


def said(text: str, function: Callable[..., str], *arguments: object) -> str:
    """Mark `text` as what this call gives, so that `retold` can make it for another reader."""
    result = Said(text)
    result.again = functools.partial(function, *arguments)
    return result


@functools.cache
def catalogue(language: Language) -> dict[str, str]:
    paths = sorted((Path(__file__).parent / language).glob("*.toml"))
    return {k: x for path in paths for k, x in tomllib.loads(path.read_text("utf-8")).items()}


@functools.cache
def _parsed(template: str) -> list[tuple[str, str, str]]:
    """Split into stretches of words, each with the name and format of any field after it."""
    return [(x, name or "", spec or "") for x, name, spec, _ in string.Formatter().parse(template)]


def _run_together(pieces: Iterable[str]) -> str:
    """Concatenate, with the spaces that Chinese needs: by Latin letters, not by its punctuation.

    A translation cannot know what a field will hold.
    """
    if current() != "zh":
        return "".join(pieces)
    text = ""
    for piece in filter(None, pieces):
        joint = text[-1:] + piece[0]
        if _NEEDS_SPACE.fullmatch(joint):
            text += " "
        elif _SPARE_SPACE.fullmatch(joint):
            text, piece = text.removesuffix(" "), piece.removeprefix(" ")
        text += piece
    return text


def _joined(first: str, second: str) -> str:
    return retold(first) + retold(second)
