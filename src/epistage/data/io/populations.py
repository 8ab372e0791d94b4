"""The regions' populations, from a table of their own."""

from dataclasses import replace

from epistage.data.dataset import Dataset
from epistage.data.io import downloads, plain_table
from epistage.data.io.files.formats import Source
from epistage.data.io.parsing import headers, numbers
from epistage.data.io.reader import read
from epistage.data.places import folded
from epistage.diagnostics import warn, warning
from epistage.errors import InputError, listing
from epistage.language import say


def added(data: Dataset, source: Source) -> Dataset:
    """Add the regions' populations, from a table or from a publisher's data that have them."""
    if isinstance(source, str) and downloads.is_name(source):
        theirs = read(source)
        known = theirs.populations
        name, sizes = (
            source,
            {region: known[n] for region, n in data.shared_regions(theirs) if n in known},
        )
    else:
        table = plain_table.read(source)
        name, sizes = table.name, _listed(data, table)
    if not sizes:
        regions = listing(data.regions, 4)
        hint = say("Give a row for each, under the names in the data: {regions}.", regions)
        raise InputError(say("it has no population for any of the regions"), name, hint)
    places = {n: replace(p, population=sizes.get(n, p.population)) for n, p in data.places.items()}
    if missing := [region for region in data.regions if not places[region].population]:
        regions = listing(missing, separator="; ")
        text = say("{name} has no one population for {regions}.", name, regions)
        warn([warning("population_missing", text, regions=missing)])
    return replace(data, places=places)


def _listed(data: Dataset, table: plain_table.PlainTable) -> dict[str, float]:
    """Read each region's population from the row that has its name or code in any column."""
    named = [h for h, c in table.columns.items() if headers.role(c.header) == headers.POPULATION]
    column = table.need(*named, "population")
    (sizes,) = numbers.parse([column], [column], None, [])
    if (sizes <= 0).any():
        where = column.line(int((sizes <= 0).argmax()))
        problem = say("a population must be above 0")
        raise InputError(problem, where, say("Correct it, or leave it empty."))
    populations: dict[str, float] = {}
    keys = [other for other in table.columns.values() if other is not column]
    # The column that names most regions comes last, and so has the last word.
    for matched in sorted((_matched(data, plain_table.labels(key)) for key in keys), key=len):
        for region, rows in matched.items():
            if len(distinct := {sizes[row] for row in rows if sizes[row] > 0}) == 1:
                populations[region] = float(distinct.pop())
    return populations


def _matched(data: Dataset, labels: list[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows.setdefault(folded(label), []).append(row)
    matched = {}
    for name, place in data.places.items():
        # A part carries its country's code too.
        names = [name, *(sorted(place.aliases) if not place.within else ())]
        if hit := next((rows[folded(alias)] for alias in names if folded(alias) in rows), None):
            matched[name] = hit
    return matched
