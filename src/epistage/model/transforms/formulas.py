"""A model with some of its values replaced by a user's expressions, like a rate that varies."""

import functools
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import tomli_w

from epistage.language import say
from epistage.model.definition import TIME, Definition
from epistage.model.expression import parse
from epistage.model.model_file import define


def with_formulas(
    model: Definition, values: Mapping[str, Any], others: Collection[str] = ()
) -> tuple[Definition, Mapping[str, Any]]:
    """Write the `values` that are expressions into the model, and return it with the rest.

    An expression may bring in new parameters, if `values` or `others` name them.
    """
    known = dict.fromkeys([*model.quantities, TIME, *values, *others])
    formulas = {
        name: formula
        for name, given in values.items()
        if isinstance(given, str)
        and (formula := parse(given, known, say('values, "{name}"', name))).names
    }
    if not formulas:
        return model, values
    used = {name for formula in formulas.values() for name in formula.names}
    added = tuple(name for name in known if name in used - {*model.quantities, TIME})
    model.check_names(formulas.keys() - added, "values")
    texts = tuple((name, formula.text) for name, formula in formulas.items())
    return _variant(model, texts, added), {n: v for n, v in values.items() if n not in formulas}


@functools.lru_cache(maxsize=64)
def _variant(
    model: Definition, formulas: tuple[tuple[str, str], ...], added: tuple[str, ...]
) -> Definition:
    # By way of the model's file, so that the expressions meet every check that its own do.
    content = tomllib.loads(model.text)
    content["parameters"] = content.get("parameters", {}) | dict.fromkeys(added, 1.0)
    for name, text in formulas:
        about = model.quantities[name].about if name in model.quantities else ""
        table = content.setdefault("initial" if name in model.compartments else "parameters", {})
        table[name] = {"value": text, "about": about}
    content["vary"] = [name for name in model.vary if name not in dict(formulas)]
    return replace(define(tomli_w.dumps(content), model.origin), text=model.text)
