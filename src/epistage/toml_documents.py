"""TOML documents (model files and study files), read and checked with plain error messages."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from epistage import limits
from epistage.errors import InputError, suggest, underline
from epistage.language import say


class Section(BaseModel):
    """A table of a document. A key that it does not declare is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Section)


def listed(given: Any) -> Any:
    """Wrap a single name or table in a list, where a list is wanted."""
    return [given] if isinstance(given, str | dict) else given


def check_format(given: Any, newest: int, where: str) -> None:
    """Refuse what a later version wrote, before its unknown keys are taken for slips."""
    if isinstance(given, int) and given > newest:
        problem = say(
            "it has format {given}, and this epistage reads formats up to {newest}", given, newest
        )
        raise InputError(problem, where, say("It is from a newer epistage. Upgrade to open it."))


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limits.DOCUMENT_BYTES + 1)
    except OSError as error:
        problem = say("cannot be read ({reason})", error.strerror)
        raise InputError(problem, str(path), say("Check the path.")) from None
    if len(content) > limits.DOCUMENT_BYTES:
        problem = say("is larger than the limit of {limit:,} bytes", limits.DOCUMENT_BYTES)
        raise InputError(problem, str(path), say("Check that this is the right file."))
    marked_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return content.decode("utf-16" if marked_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(say("is not UTF-8 text"), str(path), say("Save it as UTF-8.")) from None


def parse(text: str, schema: type[S], where: str) -> S:
    try:
        content = tomllib.loads(text)
    except RecursionError:
        hint = say("Use plain tables and lists.")
        raise InputError(say("is nested too deeply"), where, hint) from None
    except ValueError as error:
        excerpt = ""
        if place := re.search(r"line (\d+), column (\d+)", str(error)):
            line, column = (int(number) - 1 for number in place.groups())
            excerpt = underline(text.split("\n")[line], column, column + 1)
        hint = say(
            'Put text and expressions in quotes, like gamma = "1/7", and give each key once.'
        )
        raise InputError(say("is not valid TOML: {error}", error), where, hint, excerpt) from None
    return validate(content, schema, where)


def validate(content: Mapping[str, Any], schema: type[S], where: str = "") -> S:
    try:
        return schema.model_validate(content)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the useful half.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    steps = [str(step) for step in error["loc"] if not isinstance(step, int)]
    if error["type"] == "extra_forbidden":
        key = steps.pop()
        problem = say('unknown key "{key}"', key)
        hint = suggest(key, _section_at(schema, steps).model_fields)
    elif error["type"] == "missing":
        problem, hint = say('the key "{key}" is missing', steps.pop()), say("Add it.")
    elif isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        problem, hint = cause.problem, cause.hint
    else:
        problem = say("{given} cannot be used here", repr(error["input"])[:60])
        hint = _expected(error)
    raise InputError(problem, ", ".join(filter(None, [where, ".".join(steps)])), hint)


def _expected(error: ErrorDetails) -> str:
    """Say what was expected. The usual slips are reworded, as pydantic has only English."""
    kind, context = error["type"], error.get("ctx", {})
    limit = next(iter(context.values()), "")
    if isinstance(limit, ValueError):
        return say("{sentence}.", limit.args[0])
    limit = f"{limit:.15g}" if isinstance(limit, float) else limit
    known = {
        "greater_than": say("It should be greater than {limit}.", limit),
        "greater_than_equal": say("It should be greater than or equal to {limit}.", limit),
        "less_than": say("It should be less than {limit}.", limit),
        "less_than_equal": say("It should be less than or equal to {limit}.", limit),
        "literal_error": say("It should be {choices}.", limit),
        "float_parsing": say("It should be a number."),
        "int_parsing": say("It should be a whole number."),
    }
    return known.get(kind, error["msg"].replace("Input", "It", 1) + ".")


def _section_at(section: type[Section], steps: list[str]) -> type[Section]:
    for step in steps:
        if field := section.model_fields.get(step):
            section = next(_sections_in(field.annotation), section)
    return section


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)
