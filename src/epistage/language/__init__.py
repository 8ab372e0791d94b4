"""Messages in the reader's language.

A message is written in English where it is used, and that text is its key in each catalogue:

    say("On {day}, {count:,.0f} were reported.", label(jump.day), jump.reported)

Values fill the fields in their order, and are formatted as the English says. A translation has the
same fields, in any order and with no formats.
"""

import functools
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
"""As HTML names them."""

_language: ContextVar[Language] = ContextVar("language", default="en")


class Said(str):
    """Text that can be said again, as data may be read before a report's language is chosen."""

    again: Callable[[], str]


def current() -> Language:
    return _language.get()


def choose(language: Language) -> None:
    """For the rest of this context."""
    _language.set(language)


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def say(template: str, *values: object) -> str:
    plain, formats = _parsed(template)
    fields = {
        name: format(retold(value) if isinstance(value, str) else value, spec)
        for (name, spec), value in zip(formats.items(), values, strict=True)
    }
    text = catalogue(current()).get(template, plain).format_map(fields)
    return _said(text, say, template, *values)


def term(text: str) -> str:
    """For what is known only at run time, like a series' name. A user's own words stay as given."""
    if isinstance(text, Said):
        return text.again()
    return _said(catalogue(current()).get(text, text), term, text)


def marked(text: str) -> str:
    """A name that programs know in English, and that `term` translates for people."""
    return text


def retold(text: str) -> str:
    return text.again() if isinstance(text, Said) else text


def separated(parts: Iterable[str], separator: str = ", ") -> str:
    """By this language's own form of the separator. A space is what parts sentences."""
    parts = [part for part in parts if part]
    return _said(term(separator).join(map(retold, parts)), separated, parts, separator)


@functools.cache
def catalogue(language: Language) -> dict[str, str]:
    paths = sorted((Path(__file__).parent / language).glob("*.toml"))
    return {k: x for path in paths for k, x in tomllib.loads(path.read_text("utf-8")).items()}


@functools.cache
def _parsed(template: str) -> tuple[str, dict[str, str]]:
    """The template without its formats, and each field's format."""
    plain, formats = "", dict[str, str]()
    for text, name, spec, _ in string.Formatter().parse(template):
        plain += text.replace("{", "{{").replace("}", "}}")
        if name is not None:
            plain += f"{{{name}}}"
            formats.setdefault(name, spec or "")
    return plain, formats


def _said(text: str, function: Callable[..., str], *arguments: object) -> str:
    said = Said(text)
    said.again = functools.partial(function, *arguments)
    return said
