"""The commands that forecast all regions, backtest, and score."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import epistage
from epistage import language
from epistage.cli import console, options
from epistage.cli.options import Pairs, given, items, pairs, repeatable
from epistage.cli.studies import run_study


def _text(form: str, about: str, *flags: str) -> Any:
    return Option(*flags, metavar=form, help=about, show_default=False)


Horizon = Annotated[str, Option(metavar="4w|28d", help="How far ahead, by weeks or by days.")]
Member = Annotated[str | None, _text("NAME", "ensemble, or trend, compartment or baseline alone.")]
Regions = Annotated[Pairs, repeatable("--region", "NAME", "Only this one; all are learnt from.")]
Series = Annotated[str | None, _text("NAME,..", "Only these; the others may still lead them.")]


@options.reads
def forecast(
    context: Context,
    file: options.File,
    out: options.Out,
    horizon: Horizon = "4w",
    member: Member = None,
    regions: Regions = None,
    series: Series = None,
    populations: options.Populations = None,
    end: Annotated[str | None, _text("DATE", "Use only what was known that day.", "--to")] = None,
    reference_date: Annotated[
        str | None, _text("DATE", "Forecast the periods that end on this day or later.")
    ] = None,
    charts: options.Charts = None,
    seed: options.Seed = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Forecast every region and series in a file, and write a results folder."""
    content = _study(context)
    content["ensemble"] |= given(reference_date=reference_date)
    run_study(content, Path(), out, context)


@options.reads
def backtest(
    context: Context,
    file: options.File,
    out: options.Out,
    horizon: Horizon = "4w",
    start: Annotated[str | None, _text("DATE", "The first round.", "--from")] = None,
    end: Annotated[str | None, _text("DATE", "The last round.", "--to")] = None,
    every: Annotated[int | None, _text("DAYS", "Between rounds; 7 by default.")] = None,
    truth: Annotated[str | None, _text("FILE", "Score against this, and not FILE.")] = None,
    member: Member = None,
    regions: Regions = None,
    series: Series = None,
    populations: options.Populations = None,
    charts: options.Charts = None,
    seed: options.Seed = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Forecast from past origins, on the data as known then, and score every member."""
    outcomes = None if truth is None else options.data(truth, context)
    rolling = given(start=start, every=every, truth=outcomes)
    run_study(_study(context) | {"backtest": rolling}, Path(), out, context)


@options.reads
def score(
    context: Context,
    forecast: Annotated[
        str, Argument(metavar="FORECAST", help="A hubverse file, or a folder of them.")
    ],
    truth: Annotated[str, Argument(metavar="TRUTH", help="A table of what happened.")],
    against: Annotated[
        str | None, _text("MODEL|FILE", "Give skill relative to this forecast.")
    ] = None,
    also: Annotated[Pairs, repeatable("--also", "FILE", "Further forecasts.")] = None,
    targets: Annotated[
        Pairs, repeatable("--target", "TARGET=SERIES", "Which series a target is about.")
    ] = None,
    days: Annotated[int | None, _text("N", "The days in each forecast's period.")] = None,
    each: Annotated[bool, Option("--each", help="Print every forecast's scores.")] = False,
    out: Annotated[Path | None, _text("DIR", "Also write a report, with charts.")] = None,
    charts: options.Charts = None,
) -> None:
    """Print the scores of anyone's quantile forecasts, as CSV.

    The options on reading are for TRUTH.
    """
    from epistage.data.io.csv_writer import to_csv

    with console.watching():
        outcomes = epistage.read(truth, **options.reading(context))
        named = pairs(targets, "--target", "TARGET=SERIES")
        sources = [forecast, *(also or [])]
        scores = epistage.score(sources, outcomes, against=against, days=days, targets=named)
        if out is not None:
            scores.save(out, charts=items(charts), lang=language.current())
    console.table([to_csv(scores.each if each else scores.to_frame())])


def _study(context: Context) -> dict[str, Any]:
    """What the options that `forecast` and `backtest` share ask for."""
    asked = context.params
    request = {name: asked[name] for name in ("member", "populations", "end", "seed")}
    lists = {"regions": list(asked["regions"] or []), "series": items(asked["series"])}
    return {
        "data": options.data(asked["file"], context),
        "forecast": {"horizon": asked["horizon"]},
        "ensemble": given(**request, **lists),
        "report": {"charts": items(asked["charts"])},
    }
