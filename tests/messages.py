"""Every message in the source and the templates, with where it stands."""

import ast
import functools
import string
from pathlib import Path
from typing import NamedTuple, get_args

import jinja2
from jinja2 import nodes

import epistage
from epistage.diagnostics import Severity

SOURCE = Path(epistage.__file__).parent


class Message(NamedTuple):
    text: str
    where: str
    values: int | None
    """How many are given for its fields. None if that is known only at run time."""


def fields(text):
    return list(dict.fromkeys(n for _, n, _, _ in string.Formatter().parse(text) if n is not None))


def in_python(path):
    for call in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") in (
            "say",
            "advise",
            "marked",
        ):
            if path.name == "setting_names.py" and getattr(call.args[0], "id", "") == "template":
                continue  # it passes on what `advise` was given
            yield _message(path, call, any(isinstance(x, ast.Starred) for x in call.args))


def in_template(path):
    for call in jinja2.Environment().parse(path.read_text("utf-8")).find_all(nodes.Call):
        if getattr(call.node, "name", "") == "say":
            yield _message(path, call, bool(call.dyn_args))


def _message(path, call, is_starred):
    text, *values = call.args
    where = f"{path.relative_to(SOURCE)}:{call.lineno}"
    return Message(getattr(text, "value", None), where, None if is_starred else len(values))


@functools.cache
def written():
    found = [x for path in sorted(SOURCE.rglob("*.py")) for x in in_python(path)]
    return found + [x for path in sorted(SOURCE.rglob("*.html")) for x in in_template(path)]


def diagnostics():
    """Each code that is written out in a call, with its severity."""
    severities = {name: name for name in get_args(Severity)} | {
        "_warning": "warning",
        "about": "warning",
    }
    for path in SOURCE.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and call.args and isinstance(call.args[0], ast.Constant):
                name = getattr(call.func, "id", getattr(call.func, "attr", ""))
                yield from [(call.args[0].value, severities[name])] if name in severities else []
