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
# The step of the app that has the field, and its label there.
_FIELDS = {
    "columns": (1, marked("Correct it")),
    "duplicates": (1, marked("Repeated dates")),
    "encoding": (1, marked("Encoding")),
    "sheet": (1, marked("Sheet")),
    "region": (1, marked("Region")),
    "repairs": (1, marked("Repairs")),
    "values": (2, marked("What this model assumes")),
    "start": (2, marked("First day")),
    "end": (2, marked("Last day to fit")),
    "stages": (2, marked("Stages")),
    "what_if.until": (4, marked("Count for")),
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
    Python. In the app it is a field's label and step, or empty if there is no such field.
    """
    word = {"python": _argument, "cli": _flag, "app": _field}[front_end()]
    return said(word(key, value), setting, key, value)


def advise(template: str, *values: object) -> str:
    """Like `say`, but empty where the reader lacks a `setting` that it names."""
    can_follow = all(retold(value) for value in values if isinstance(value, str))
    return said(say(template, *values) if can_follow else "", advise, template, *values)


def wordings(text: str) -> dict[str, str]:
    """Say a text in every language and for every front end, so that it can be stored."""
    by_reader = {}
    for language, user_of in itertools.product(NAMES, get_args(FrontEnd)):
        with speaking(language), advising(user_of):
            by_reader[f"{language} {user_of}"] = str(retold(text))
    return by_reader


def from_wordings(by_reader: Mapping[str, str]) -> str:
    """Undo `wordings`. English stands in for a language that was added since."""
    text = by_reader.get(f"{current()} {front_end()}", by_reader["en python"])
    return said(text, from_wordings, by_reader)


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
    if key not in _FIELDS:
        return ""
    step, label = _FIELDS[key]
    field = say('"{name}" in step {step}', term(label), step)
    # Some labels are headings over the thing to be set, so advice must name that thing too.
    if key == "columns":
        return say("the menu under {field}", field)
    if key == "what_if.until":
        return say("end under {field}", field)
    return say("{name} under {field}", *value, field) if isinstance(value, Mapping) else field
