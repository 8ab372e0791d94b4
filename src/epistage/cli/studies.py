"""The commands that write a results folder."""

import itertools
import os
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from epistage import language
from epistage.cli import console, options
from epistage.cli.options import Pairs, given, items, option, pairs, repeatable
from epistage.errors import InputError, suggest
from epistage.language import say

_DATA, _STAGES, _MODEL, _METHOD = "Data", "Stages", "Model", "Method"
# The options of `fit` that are settings as they stand, and those that are lists between commas.
_AS_GIVEN = (
    *("region", "start", "end", "until", "population", "delay", "ramp"),
    *("least_gain", "smoothing", "paths", "engine", "likelihood", "totals", "weekday"),
    *("sequential", "iterations", "l2", "quick", "starts", "draws", "seed"),
)
_LISTS = ("series", "add_cuts", "drop_cuts", "vary", "profiles")


def demo(
    context: Context,
    out: options.Out = Path("results/demo"),
    charts: options.Charts = None,
    seed: options.Seed = None,
) -> None:
    """Fit the built-in outbreak, print the findings and write the report."""
    run(context, "demo", out, charts, seed)


def run(
    context: Context,
    study: Annotated[str, Argument(metavar="STUDY", help="A study file, or a built-in study.")],
    out: options.Out,
    charts: options.Charts = None,
    seed: options.Seed = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Do everything that a study file asks for."""
    from epistage.study import steps

    loaded, base = steps.load(study)
    content: dict[str, Any] = {"report": {}} | loaded.model_dump(exclude_unset=True)
    content["report"] |= given(charts=items(charts))
    seeded = "ensemble" if loaded.ensemble or loaded.backtest else "fit"
    content[seeded] = content.get(seeded, {}) | given(seed=seed)
    for part in content.get("parts", []):
        for settings in (part.get("fit", {}), *part.get("fits", {}).values()):
            settings.update(given(seed=seed))
    run_study(content, base, out, context)


@options.reads
def fit(
    context: Context,
    file: options.File,
    out: options.Out,
    model: Annotated[
        str, Option(metavar="NAME|FILE,..", help="The model to fit, or several to compare.")
    ] = "seir",
    population: Annotated[
        str | None, Option(metavar="N|fitted", help="The number of people.", show_default=False)
    ] = None,
    region: options.Region = None,
    populations: options.Populations = None,
    fewest: Annotated[
        int | None, option("N", "The cases that each of many regions needs.", _DATA)
    ] = None,
    start: Annotated[str | None, option("DATE", "The model's day 0.", _DATA, "--from")] = None,
    end: Annotated[
        str | None, option("DATE", "The last day to fit; later days are held out.", _DATA, "--to")
    ] = None,
    until: Annotated[str | None, option("DATE", "The last day to hold out.", _DATA)] = None,
    every: Annotated[
        int | None, option("DAYS", "Refit this often after --to, and draw all together.", _DATA)
    ] = None,
    window: Annotated[
        int | None, option("DAYS", "With --every, fit only this many days each time.", _DATA)
    ] = None,
    series: Annotated[str | None, option("NAME,..", "The series to fit.", _DATA)] = None,
    backlogs: Annotated[
        Pairs,
        repeatable(
            "--backlog", "DATE=COUNT[,even]", "Spread cases reported late over earlier days.", _DATA
        ),
    ] = None,
    repair: Annotated[
        str | None, option("all|NAME,..", "Find and repair backlogs, revisions or batches.", _DATA)
    ] = None,
    stages: Annotated[
        str | None,
        option("auto|tree|none|DATE,..", "When later stages begin; auto by default.", _STAGES),
    ] = None,
    add_cuts: Annotated[str | None, option("DATE,..", "Also begin stages here.", _STAGES)] = None,
    drop_cuts: Annotated[str | None, option("DATE,..", "Do without these cuts.", _STAGES)] = None,
    move_cuts: Annotated[
        Pairs, repeatable("--move-cut", "DATE=DATE", "Move a cut.", _STAGES)
    ] = None,
    delay: Annotated[int | None, option("DAYS", "How late reports come.", _STAGES)] = None,
    ramp: Annotated[
        int | None, option("DAYS", "How long values take to reach the next stage's.", _STAGES)
    ] = None,
    least_gain: Annotated[
        float | None, option("SHARE", "Of the scatter, that a tree's split must explain.", _STAGES)
    ] = None,
    smoothing: Annotated[
        int | None, option("DAYS", "Average this many, for a tree or a linear method.", _STAGES)
    ] = None,
    vary: Annotated[
        str | None, option("NAME,..", "The parameters that change between stages.", _STAGES)
    ] = None,
    values: Annotated[
        Pairs,
        repeatable(
            "--set", "NAME=VALUE", "Fix a value, or a formula in t; A,B is by stage.", _MODEL
        ),
    ] = None,
    initial: Annotated[
        Pairs, repeatable("--initial", "CLASS=SERIES", "Take day 0's value from the data.", _MODEL)
    ] = None,
    rates: Annotated[
        Pairs,
        repeatable(
            "--rate", "NAME=COUNT/LEVEL", "First fit a rate to its observed values.", _MODEL
        ),
    ] = None,
    omit: Annotated[
        Pairs, repeatable("--omit", "NAME=DATE,..", "Leave days out of a --rate.", _MODEL)
    ] = None,
    priors: Annotated[
        Pairs, repeatable("--prior", "NAME=PRIOR", "Fit a value, under this prior.", _MODEL)
    ] = None,
    bounds: Annotated[
        Pairs, repeatable("--bounds", "NAME=LOW,HIGH", "Keep a fitted value in range.", _MODEL)
    ] = None,
    engine: Annotated[str | None, option("ode|daily", "How time passes.", _MODEL)] = None,
    likelihood: Annotated[
        str | None, option("NAME", "auto, negbin, poisson, least-squares or correlated.", _METHOD)
    ] = None,
    totals: Annotated[
        str | None, option("increments|levels", "How running totals are fitted.", _METHOD)
    ] = None,
    weekday: Annotated[
        bool | None, option("", "A weekday pattern; by default the data decide.", _METHOD)
    ] = None,
    method: Annotated[
        str | None,
        option("NAME,..", "auto, gaussian, nuts, gd, linear or weighted; or several.", _METHOD),
    ] = None,
    sequential: Annotated[
        bool | None, option("", "Fit the stages one after another.", _METHOD, "--sequential")
    ] = None,
    guesses: Annotated[
        Pairs, repeatable("--guess", "NAME=VALUE", "Begin the search here.", _METHOD)
    ] = None,
    iterations: Annotated[int | None, option("N", "Of gradient descent.", _METHOD)] = None,
    l2: Annotated[float | None, option("WEIGHT", "Of gd's L2 term.", _METHOD, "--l2")] = None,
    profiles: Annotated[
        str | None, option("NAME,..", "Profile these unknowns' likelihoods.", _METHOD, "--profile")
    ] = None,
    below: Annotated[
        Pairs, repeatable("--below", "CLASS=N", "Find when a compartment stays below N.")
    ] = None,
    paths: Annotated[int | None, Option(metavar="P", help="Draw random paths of the fit.")] = None,
    quick: Annotated[
        bool | None, option("", "Less work; by default, for over 100 regions.", _METHOD)
    ] = None,
    starts: Annotated[int | None, option("N", "Starting points for the search.", _METHOD)] = None,
    draws: Annotated[int | None, option("N", "Draws behind the intervals.", _METHOD)] = None,
    horizon: Annotated[str, Option(metavar="28d|4w", help="How far to forecast.")] = "28d",
    charts: options.Charts = None,
    seed: options.Seed = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a model to a file of case counts, forecast from it, and write a results folder.

    With no --region, every region is fitted. If that is interrupted, run it again to go on.
    """
    settings = given(
        **{key: context.params[key] for key in _AS_GIVEN},
        **{key: items(context.params[key]) for key in _LISTS},
        backlogs=[_backlog(*pair) for pair in pairs(backlogs, "--backlog", "DATE=COUNT").items()],
        repairs=items(repair),
        stages=stages if stages in ("auto", "tree", "none") else items(stages),
        move_cuts=pairs(move_cuts, "--move-cut", "DATE=DATE"),
        values={name: _one_or_more(text) for name, text in pairs(values, "--set").items()},
        priors=pairs(priors, "--prior", "NAME=PRIOR"),
        bounds={name: _bounds(text) for name, text in pairs(bounds, "--bounds").items()},
        initial={name: _terms(text) for name, text in pairs(initial, "--initial").items()},
        rates=_rates(rates, omit),
        guesses=pairs(guesses, "--guess"),
        below=pairs(below, "--below", "CLASS=N"),
    )
    models = [model] if os.path.lexists(model) else items(model) or [model]
    methods = items(method) or ["auto"]
    content: dict[str, Any] = {
        "model": models[0],
        "data": options.data(file, context),
        "fit": settings | given(method=method and methods[0]),
        "parts": _compared(models, methods, given(every=every, window=window)),
        "forecast": {"horizon": horizon},
        "report": {"charts": items(charts)},
    }
    if batch := given(populations=populations, fewest=fewest):
        content["batch"] = batch
    run_study(content, Path(), out, context)


@options.reads
def update(
    context: Context,
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The results folder of a fit.")],
    file: options.File,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The new results folder; by default FOLDER itself.")
    ] = None,
    end: Annotated[
        str | None, option("DATE", "The last day to fit; by default FILE's last.", _DATA, "--to")
    ] = None,
    charts: options.Charts = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Bring a saved fit up to date with newer data, and say what changed.

    The model, settings, repairs, scenarios and options on reading stay as they were.
    """
    from epistage.study.reopen_folder import StoredResults

    data = options.data(file, context)
    if data.get("file", "-") != "-":  # the study's own paths start from its folder
        data["file"] = str(Path(file).absolute())
    content = StoredResults.open(folder).next_study(data, end)
    content["report"] = content.get("report", {}) | given(charts=items(charts))
    run_study(content, folder, out or folder, context)


def run_study(content: dict[str, Any], base: Path, out: Path, context: Context) -> None:
    from epistage import toml_documents, workers
    from epistage.study import steps
    from epistage.study.folder_contents import REPORT
    from epistage.study.schema import Study

    content["report"] |= given(lang=context.params["lang"])
    study = toml_documents.validate(content, Study)
    language.choose(study.report.lang)
    with console.watching(is_chatty=True), workers.on(context.params.get("scheduler")):
        findings = steps.run(study, base, out)
    for sentence in findings:
        console.show(console.wrapped(sentence, "- ", sys.stdout))
    notes = say("A lower WIS is better.") if study.backtest else say("Brackets give 95% ranges.")
    console.show("\n" + say("{notes} The report is {path}", notes, out / REPORT))


def _compared(models: list[str], methods: list[str], windows: dict[str, Any]) -> list[Any]:
    fits = {}
    for model, method in itertools.product(models, methods):
        name = ", ".join([model] * (len(models) > 1) + [method] * (len(methods) > 1))
        fits[name] = {"model": model, "method": method}
    return [{"fits": fits, **windows}] if windows or len(fits) > 1 else []


def _rates(rates: Pairs, omit: Pairs) -> list[dict[str, Any]]:
    by_name = {}
    for name, text in pairs(rates, "--rate", "NAME=COUNT/LEVEL").items():
        count, _, level = text.partition("/")
        by_name[name] = given(parameter=name, count=_terms(count), among=level.strip() or None)
    for name, text in pairs(omit, "--omit", "NAME=DATE").items():
        if name not in by_name:
            raise InputError(say('"{name}" has no --rate', name), "--omit", suggest(name, by_name))
        by_name[name]["omit"] = items(text)
    return list(by_name.values())


def _terms(text: str) -> list[str]:
    return [term.strip(" ()") for term in text.split("+")]


def _backlog(date: str, text: str) -> dict[str, Any]:
    count, *spread = items(text) or [""]
    if len(spread) > 1 or (spread and spread[0].isdecimal()):
        hint = say(
            "Write the count with no commas, like 2020-02-12=12364 or 2020-02-12=12364,even."
        )
        raise InputError(say('"{text}" cannot be used', text[:60]), "--backlog", hint)
    return {"date": date, "count": count} | ({"spread": spread[0]} if spread else {})


def _one_or_more(text: str) -> str | list[str]:
    return items(text) if len(items(text)) > 1 else text


def _bounds(text: str) -> list[float]:
    from epistage.model.expression import constant

    parts = items(text)
    if len(parts) != 2:
        raise InputError(
            say('"{text}" cannot be used', text[:60]), "--bounds", say("Write NAME=LOW,HIGH.")
        )
    return [
        float(part) if part in ("inf", "-inf") else constant(part, "--bounds") for part in parts
    ]
