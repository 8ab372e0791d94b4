"""Golden outputs: what a release offers and gives on `examples/`, recorded for later ones to match.

To record a release, check it out and run this file with that source first on the path:

    PYTHONPATH=CHECKOUT/src python tests/golden.py tests/release/COMMIT
"""

import contextlib
import inspect
import json
import math
import shutil
import sys
import tempfile
from pathlib import Path

import typer

import epistage
from epistage.cli.program import program
from epistage.model.schema import ModelFile
from epistage.study.schema import Study

from support import command

EXAMPLES = Path(__file__).parents[1] / "examples"
_MOST_ROWS = 40
_WHAT_IF = (EXAMPLES / "riverside.toml").read_text("utf-8").partition("[policy]")[0]
COMMANDS = {
    "fit": "fit cases.csv --population 2e6 --to 2021-04-13",
    "forecast": "forecast riverside.csv",
    "what-if": "run what-if.toml",
    "plan": "run riverside.toml",
}


def run(name, scratch):
    """Run one of the `COMMANDS` among the examples, and return its results folder."""
    shutil.copytree(EXAMPLES, scratch, dirs_exist_ok=True)
    (scratch / "what-if.toml").write_text(_WHAT_IF, "utf-8")
    with contextlib.chdir(scratch):
        assert command(*COMMANDS[name].split(), "--out", name).code == 0
    return scratch / name


def thinned(table):
    """A table's header and a few evenly spaced rows, which keeps the record small."""
    header, *rows = table.read_text("utf-8").splitlines(keepends=True)
    return "".join([header, *rows[:: math.ceil(len(rows) / _MOST_ROWS) or 1]])


def flags():
    """Each command's arguments, by position, and its flags."""
    listed = []
    for name, each in typer.main.get_command(program).commands.items():
        arguments = [p for p in each.params if p.param_type_name == "argument"]
        listed += [f"{name} {place}:{p.name}" for place, p in enumerate(arguments)]
        options = [p for p in each.params if p not in arguments]
        listed += [f"{name} {flag}" for p in options for flag in (*p.opts, *p.secondary_opts)]
    return sorted(listed)


def public_names():
    """Each name and member, and each argument with its position and its default."""
    listed = []
    for name in epistage.__all__:
        thing = getattr(epistage, name)
        listed.append(name)
        if inspect.isfunction(thing):
            listed += _arguments(name, thing)
        elif inspect.isclass(thing):
            inherited = set(dir(BaseException))
            for member in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())} - inherited:
                if not member.startswith("_"):
                    listed.append(f"{name}.{member}")
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        listed += _arguments(f"{name}.{member}", method)
    return sorted(listed)


def _arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        position = f"{place}:" if p.kind == p.POSITIONAL_OR_KEYWORD else ""
        default = "" if p.default is p.empty else f"={p.default!r}"
        if p.name != "self":
            yield f"{name}({position}{'**' if p.kind == p.VAR_KEYWORD else p.name}{default})"


def keys(schema, prefix=""):
    """The dotted keys of a document."""
    for key, field in schema.model_fields.items():
        yield prefix + key
        for section in _sections(field.annotation):
            yield from keys(section, f"{prefix}{key}.")


def _sections(annotation):
    if hasattr(annotation, "model_fields") and inspect.isclass(annotation):
        return [annotation]
    return [x for part in getattr(annotation, "__args__", ()) for x in _sections(part)]


def routes():
    from epistage.app.routes import application

    paths = application(None, None).routes
    return sorted(f"{method} {route.path}" for route in paths for method in route.methods)


INTERFACE = {
    "flags": flags,
    "public-names": public_names,
    "study-keys": lambda: sorted(set(keys(Study))),
    "model-keys": lambda: sorted(set(keys(ModelFile))),
    "routes": routes,
}


def record(target):
    target.mkdir(parents=True)
    for name, lister in INTERFACE.items():
        (target / f"{name}.txt").write_text("\n".join(lister()) + "\n", "utf-8")
    for name in COMMANDS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = run(name, Path(scratch))
            shutil.copytree(folder, target / name, ignore=shutil.ignore_patterns("*.html", ".*"))
        for table in (target / name).rglob("*.csv"):
            if table.parent.name != "inputs":
                table.write_text(thinned(table), "utf-8")
        for summary in (target / name).rglob("summary.json"):
            compact = json.dumps(json.loads(summary.read_bytes()), indent=1, ensure_ascii=False)
            summary.write_text(compact + "\n", "utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
