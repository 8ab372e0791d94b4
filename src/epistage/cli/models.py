"""The commands that need a model and no data."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import epistage
from epistage.cli import console, options
from epistage.errors import InputError
from epistage.language import say, term


def models(
    model: Annotated[str | None, Argument(metavar="[MODEL]", show_default=False)] = None,
) -> None:
    """List the built-in models, or show one model's flows, equations and parameters."""
    from epistage.diagnostics import warn
    from epistage.model import catalog
    from epistage.model.describe import aligned, describe
    from epistage.model.lint import lint

    if model is None:
        rows = [(name, term(catalog.load(name).about)) for name in catalog.names()]
        console.show("\n".join(line.strip() for line in aligned(rows)))
        return
    definition = catalog.load(model)
    with console.watching():
        warn(lint(definition, {}))
    console.show(describe(definition))


def simulate(
    model: options.ModelName,
    days: Annotated[int, Option(metavar="D", help="Run from day 0 to this day.")],
    population: options.Population = None,
    values: options.Set = None,
    changes: Annotated[
        options.Pairs,
        options.repeatable("--change", "DAY:NAME=VALUE", "Change a parameter from a day on."),
    ] = None,
    engine: Annotated[
        str | None, Option(metavar="ode|daily|sde|counts", help="How time and chance work.")
    ] = None,
    scheme: Annotated[
        str | None,
        Option(
            metavar="NAME", help="sde: milstein or euler. counts: hybrid, binomial or gillespie."
        ),
    ] = None,
    step: Annotated[float | None, Option(metavar="DAYS", help="The length of a step.")] = None,
    paths: Annotated[int, Option(min=1, metavar="P", help="The number of runs.")] = 1,
    quantiles: Annotated[
        str | None, Option(metavar="LEVEL,..", help="Print these quantiles, and not the paths.")
    ] = None,
    seed: options.Seed = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write simulation.csv there, and print nothing.")
    ] = None,
) -> None:
    """Run a model, and print each compartment on each day as CSV."""
    from epistage.data.io.csv_writer import numbers_csv
    from epistage.model.expression import constant

    loaded = epistage.load_model(model)
    given = days, population, options.pairs(values, "--set")
    settings: dict[str, Any] = {"stages": _stages(changes), "engine": engine, "paths": paths}
    settings |= {"seed": seed, "scheme": scheme, "step": step}
    levels = [constant(level, "--quantiles") for level in options.items(quantiles or "")]
    with console.watching():
        run = (
            loaded.ensemble(*given, quantiles=levels, **settings)
            if quantiles
            else loaded.simulate(*given, **settings)
        )
    if run.extinction:
        console.show(str(run.extinction), sys.stderr)
    parts = numbers_csv(run.to_frame())
    if out is None:
        sys.stdout.writelines(parts)
    else:
        from epistage.storage import write_folder

        write_folder.write(out, {"simulation.csv": "".join(parts).encode()}, whole=False)


def r0(
    model: options.ModelName, population: options.Population = None, values: options.Set = None
) -> None:
    """Print a model's basic reproduction number, and its formula, as JSON."""
    with console.watching():
        result = epistage.load_model(model).r0(population, options.pairs(values, "--set"))
    fields = {
        key: value for key, value in asdict(result).items() if value is not None or key == "formula"
    }
    console.show(json.dumps(fields, ensure_ascii=False))


def _stages(changes: options.Pairs) -> dict[int, dict[str, Any]]:
    stages: dict[int, dict[str, Any]] = {}
    for key, value in options.pairs(changes, "--change", "DAY:NAME=VALUE").items():
        day, _, name = (part.strip() for part in key.partition(":"))
        if not (day.isdecimal() and len(day) < 10 and name):
            hint = say("Write --change 30:beta=0.1, say.")
            raise InputError(say('"{key}" cannot be used', key[:60]), "--change", hint)
        stages.setdefault(int(day), {})[name] = value
    return stages
