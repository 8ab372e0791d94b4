"""Advice that names a setting as the front end in use knows it: a flag, an argument or a field."""

import itertools
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, get_args

from epistage.language import NAMES, current, marked, retold, said, say, speaking, term

FrontEnd = Literal["python", "cli", "app"]
Value = bool | str | Mapping[str, str] | None

# Any other flag is its key, with hyphens.
_FLAGS = {
    "start": "--from",
    "end": "--to",
    "values": "--set",
    "columns": "--column",
    "backlogs": "--backlog",
    "repairs": "--repair",
    "targets": "--target",
}
_FIELDS = {
    "start": marked("First day"),
    "end": marked("Last day to fit"),
    "population": marked("Population"),
    "stages": marked("Stages"),
    "values": marked("What this model assumes"),
    "columns": marked("Correct it"),
    "repairs": marked("Repairs"),
    "region": marked("Region"),
    "sheet": marked("Sheet"),
    "what_if.until": marked("Count for"),
}
_front_end: ContextVar[FrontEnd] = ContextVar("front_end", default="python")


def front_end() -> FrontEnd:
    return _front_end.get()


@contextmanager
def advising(user_of: FrontEnd) -> Iterator[None]:
    token = _front_end.set(user_of)
    try:
        yield
    finally:
        _front_end.reset(token)


def setting(key: str, value: Value = None) -> str:
    """Name a setting by its key in Python, with any value to give it.

    `setting("method", "auto")` is `--method auto` on the command line and `method="auto"` in
    Python. In the app it is the label of a field, or empty if there is no such field.
    """
    word = {"python": _argument, "cli": _flag, "app": _field}[front_end()]
    return said(word(key, value), setting, key, value)


def advise(template: str, *values: object) -> str:
    """Like `say`, but empty where the reader lacks a `setting` that it names."""
    can_follow = all(retold(value) for value in values if isinstance(value, str))
    return said(say(template, *values) if can_follow else "", advise, template, *values)


def wordings(text: str) -> dict[str, str]:
    """Say a text in every language and for every front end, so that it can be stored."""
    every = {}
    for language, user_of in itertools.product(NAMES, get_args(FrontEnd)):
        with speaking(language), advising(user_of):
            every[f"{language} {user_of}"] = str(retold(text))
    return every


def from_wordings(every: Mapping[str, str]) -> str:
    """Undo `wordings`. English stands in for a language that was added since."""
    return said(every.get(f"{current()} {front_end()}", every["en python"]), from_wordings, every)


def _argument(key: str, value: Value) -> str:
    if value is None:
        return f"`{key.split('.', 1)[-1]}`"
    if key == "backlogs" and isinstance(value, Mapping):
        ((date, count),) = value.items()
        return f'backlogs=[{{"date": "{date}", "count": {count}}}]'
    return f"{key}={value if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)}"


def _flag(key: str, value: Value) -> str:
    if "." in key:  # a key of a study file's table, which has no flag
        return key.partition(".")[2]
    flag = _FLAGS.get(key, "--" + key.replace("_", "-"))
    if isinstance(value, Mapping):
        ((name, given),) = value.items()
        value = f'"{name}={given}"' if key == "columns" else f"{name}={given}"
    if value is False:
        return flag.replace("--", "--no-", 1)
    return f"{flag} {value}" if isinstance(value, str) else flag


def _field(key: str, value: Value) -> str:
    return say('"{name}"', term(_FIELDS[key])) if key in _FIELDS else ""
