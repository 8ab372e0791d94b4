"""Options that several commands share, and the parsing of their text."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from epistage.errors import InputError


def repeatable(flag: str, form: str, about: str, panel: str | None = None) -> Any:
    return Option(flag, metavar=form, help=about, rich_help_panel=panel, show_default=False)


Pairs = list[str] | None
ModelName = Annotated[str, Argument(metavar="MODEL", help="A built-in model, or a model file.")]
File = Annotated[str, Argument(metavar="FILE", help="A CSV file, or - for standard input.")]
Out = Annotated[Path, Option(metavar="DIR", help="The results folder.")]
Population = Annotated[float | None, Option(metavar="N", help="The number of people.")]
Set = Annotated[Pairs, repeatable("--set", "NAME=VALUE", "Fix a parameter or an initial value.")]
Region = Annotated[str | None, Option(metavar="NAME", help="One of the file's regions.")]
Columns = Annotated[
    Pairs,
    repeatable(
        "--column",
        "HEADER=MEANING",
        "Say what a column is: date, region, ignore, or a series like cases:new or active.",
    ),
]
Seed = Annotated[int | None, Option(metavar="N", help="The same seed gives the same numbers.")]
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
