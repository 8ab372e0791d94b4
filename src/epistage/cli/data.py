"""The commands that look at data, and need no model."""

import sys
from typing import Annotated

from typer import Argument, Context, Option

import epistage
from epistage.cli import console, options
from epistage.diagnostics import warn
from epistage.language import say


@options.reads
def read(
    context: Context,
    file: options.File,
    region: options.Region = None,
) -> None:
    """Print a file's series as they were understood, as CSV, and say what looks wrong."""
    with console.watching():
        data = epistage.read(file, **options.reading(context))
        data = data if region is None else data.select(region)
        warn(data.diagnostics)
    console.table(data._dataset.csv())


@options.reads
def compare(
    context: Context,
    file: options.File,
    other: Annotated[str, Argument(metavar="OTHER", help="A second file or publisher.")],
    series: Annotated[str, Option(metavar="NAME", help="The series to compare.")] = "cases",
    region: options.Region = None,
    other_region: Annotated[
        str | None, Option(metavar="NAME", help="Its name in the second, if that differs.")
    ] = None,
) -> None:
    """Print a series beside the same from another source, as CSV.

    The options on dates are for both, and the other options on reading are for FILE.
    """
    from epistage.data.io.csv_writer import to_csv

    with console.watching():
        reading = options.reading(context)
        dating = {key: reading[key] for key in ("year", "date_order", "weeks") if key in reading}
        first, second = epistage.read(file, **reading), epistage.read(other, **dating)
        if region:
            first = first.select(region)
        if (name := other_region or region) and len(second.regions) > 1:
            second = second.select(name)
        table = first.compare(second, series)
    console.table([to_csv(table)])
    gaps = table["difference"].abs()
    summary = say("They agree on {count:,} of {total:,} values.", (gaps == 0).sum(), len(table))
    if gaps.any():
        worst = table.iloc[int(gaps.argmax())]
        summary += say(
            " They differ most on {day} in {region}: {first:,.10g} against {second:,.10g}.",
            str(worst["date"])[:10],
            worst["region"],
            worst["first"],
            worst["second"],
        )
    console.show(summary, sys.stderr)


@options.reads
def rt(
    context: Context,
    file: options.File,
    si_mean: Annotated[
        float | None, Option(metavar="DAYS", help="The serial interval's mean.")
    ] = None,
    si_sd: Annotated[float | None, Option(metavar="DAYS", help="Its standard deviation.")] = None,
    si: Annotated[
        str | None, Option(metavar="P0,P1,..", help="Or the chance of each, from 0 days.")
    ] = None,
    window: Annotated[int, Option(metavar="DAYS", help="R is constant for this long.")] = 7,
    series: Annotated[str | None, Option(metavar="NAME", help="The counts, if not cases.")] = None,
    prior_mean: Annotated[float, Option(metavar="R", help="The prior's mean.")] = 5.0,
    prior_sd: Annotated[float, Option(metavar="R", help="The prior's sd.")] = 5.0,
    region: options.Region = None,
) -> None:
    """Print R over time as CSV, by the method of Cori et al. 2013."""
    from epistage.data.io.csv_writer import to_csv

    interval = options.given(si_mean=si_mean, si_sd=si_sd, si=options.items(si))
    with console.watching():
        data = epistage.read(file, **options.reading(context))
        data = data if region is None else data.select(region)
        table = epistage.rt(
            data, **interval, window=window, series=series, prior_mean=prior_mean, prior_sd=prior_sd
        )
    console.table([to_csv(table)])
