"""Options that several commands share, and the parsing of their text."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from epistage.errors import InputError


def repeatable(flag: str, form: str, about: str, panel: str | None = None) -> Any:
    return Option(flag, metavar=form, help=about, rich_help_panel=panel, show_default=False)


Pairs = list[str] | None
ModelName = Annotated[str, Argument(metavar="MODEL", help="A built-in model, or a model file.")]
File = Annotated[
    str, Argument(metavar="FILE", help="A table of counts, a publisher like jhu, or - for input.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The results folder.")]
Population = Annotated[float | None, Option(metavar="N", help="The number of people.")]
Set = Annotated[Pairs, repeatable("--set", "NAME=VALUE", "Fix a parameter or an initial value.")]
Region = Annotated[str | None, Option(metavar="NAME", help="One of the file's regions.")]
_READING = "Reading the file"


def option(form: str, about: str, panel: str, *flags: str) -> Any:
    return Option(*flags, metavar=form, help=about, rich_help_panel=panel, show_default=False)


Columns = Annotated[
    Pairs,
    repeatable(
        "--column",
        "HEADER=MEANING",
        "Say what a column is: date, region, ignore, or a series like cases:new or active.",
        _READING,
    ),
]
Year = Annotated[int | None, option("Y", "The earliest date's year, if it has none.", _READING)]
DateOrder = Annotated[str | None, option("dmy|mdy", "The order in dates like 1/2/20.", _READING)]
Weeks = Annotated[str | None, option("iso|mmwr", "How weeks are numbered.", _READING)]
Decimal = Annotated[str | None, option("point|comma", "The decimal mark.", _READING)]
Encoding = Annotated[str | None, option("NAME", "The text's encoding, like gbk.", _READING)]
Sheet = Annotated[str | None, option("NAME", "One of a workbook's sheets.", _READING)]
Duplicates = Annotated[
    str | None, option("sum|last", "What to do with several rows for one date.", _READING)
]
Seed = Annotated[int | None, Option(metavar="N", help="The same seed gives the same numbers.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask cluster, in place of the local cores.")
]
Populations = Annotated[
    str | None, Option(metavar="FILE", help="A table of regions and their populations.")
]
Charts = Annotated[
    str | None, Option(metavar="png,svg,pdf", help="Also save each chart in these formats.")
]


def pairs(given: Pairs, flag: str, form: str = "NAME=VALUE") -> dict[str, str]:
    found = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.rpartition("="))
        if not (name and equals and value):
            raise InputError(f'"{text[:60]}" cannot be used', flag, f"Write {flag} {form}.")
        if name in found:
            raise InputError(f'"{name}" is given twice', flag, "Keep one.")
        found[name] = value
    return found


def reading(context: Context) -> dict[str, Any]:
    """The options on how to read a file, which every command that takes one has."""
    names = ("year", "date_order", "weeks", "decimal", "encoding", "sheet", "duplicates")
    columns = pairs(context.params["columns"], "--column", "HEADER=MEANING")
    return given(columns=columns, **{name: context.params[name] for name in names})


def data(file: str, context: Context) -> dict[str, Any]:
    """A study's [data] table."""
    from epistage.data.sources import is_name

    return {"source" if is_name(file) else "file": file, **reading(context)}


def items(text: str | None) -> list[str]:
    """The parts between commas, other than commas in brackets."""
    parts, depth = [""], 0
    for character in text or "":
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def given(**values: Any) -> dict[str, Any]:
    """Those that the user gave, so that the library's defaults hold for the rest."""
    return {name: value for name, value in values.items() if value not in (None, [], {})}
