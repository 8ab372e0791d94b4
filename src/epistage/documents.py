"""TOML documents (model files and study files), read and checked with plain error messages."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from epistage import limits
from epistage.errors import InputError, suggest, underline


class Section(BaseModel):
    """A table of a document. A key that it does not declare is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Section)


def listed(given: Any) -> Any:
    """Where a list is wanted, one name or one table will do."""
    return [given] if isinstance(given, str | dict) else given


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limits.DOCUMENT_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror})", str(path), "Check the path."
        ) from None
    if len(content) > limits.DOCUMENT_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.DOCUMENT_BYTES:,} bytes",
            str(path),
            "Check that this is the right file.",
        )
    marked_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return content.decode("utf-16" if marked_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text", str(path), "Save it as UTF-8.") from None


def parse(text: str, schema: type[S], where: str) -> S:
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply", where, "Use plain tables and lists.") from None
    except ValueError as error:
        excerpt = ""
        if place := re.search(r"line (\d+), column (\d+)", str(error)):
            line, column = (int(number) - 1 for number in place.groups())
            excerpt = underline(text.split("\n")[line], column, column + 1)
        hint = 'Put text and expressions in quotes, like gamma = "1/7", and give each key once.'
        raise InputError(f"is not valid TOML: {error}", where, hint, excerpt) from None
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
        problem, hint = (
            f'unknown key "{key}"',
            suggest(key, _section_at(schema, steps).model_fields),
        )
    elif error["type"] == "missing":
        problem, hint = f'the key "{steps.pop()}" is missing', "Add it."
    elif isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        problem, hint = cause.problem, cause.hint
    else:
        problem = f"{repr(error['input'])[:60]} cannot be used here"
        hint = error["msg"].removeprefix("Value error, ").replace("Input", "It", 1) + "."
    raise InputError(problem, ", ".join(filter(None, [where, ".".join(steps)])), hint)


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
