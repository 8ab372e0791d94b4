"""Options that several commands share, and the parsing of their text."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from epistage import language
from epistage.errors import InputError, suggest
from epistage.language import say


def repeatable(flag: str, form: str, about: str, panel: str | None = None) -> Any:
    return Option(flag, metavar=form, help=about, rich_help_panel=panel, show_default=False)


Command = Callable[..., None]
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


def _reading(
    columns: Annotated[
        Pairs,
        repeatable(
            "--column",
            "HEADER=MEANING",
            "Say what a column is: date, region, ignore, or a series like cases:new or active.",
            _READING,
        ),
    ] = None,
    year: Annotated[
        int | None, option("Y", "The earliest date's year, if it has none.", _READING)
    ] = None,
    date_order: Annotated[
        str | None, option("dmy|mdy", "The order in dates like 1/2/20.", _READING)
    ] = None,
    weeks: Annotated[str | None, option("iso|mmwr", "How weeks are numbered.", _READING)] = None,
    decimal: Annotated[str | None, option("point|comma", "The decimal mark.", _READING)] = None,
    encoding: Annotated[
        str | None, option("NAME", "The text's encoding, like gbk.", _READING)
    ] = None,
    sheet: Annotated[str | None, option("NAME", "One of a workbook's sheets.", _READING)] = None,
    duplicates: Annotated[
        str | None, option("sum|last", "What to do with several rows for one date.", _READING)
    ] = None,
) -> None:
    """The options of every command that reads a file."""


def _choose_language(name: str | None) -> str | None:
    if name in language.NAMES:
        language.choose(name)
    elif name is not None:
        problem = say('unknown language "{name}"', name)
        raise InputError(problem, "--lang", suggest(name, language.NAMES))
    return name


def _speaking(
    lang: Annotated[
        str | None,
        Option(
            metavar="en|zh",
            help="The language of reports and messages. 中文：--lang zh",
            callback=_choose_language,
        ),
    ] = None,
) -> None:
    """The option of every command."""


def _adding(shared: Command) -> Callable[[Command], Command]:
    """A decorator that gives a command these options too. It finds them in its context."""
    added = inspect.signature(shared).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def decorated(**values: Any) -> None:
            command(**{name: x for name, x in values.items() if name not in added})

        own = inspect.signature(command)
        vars(decorated)["__signature__"] = own.replace(
            parameters=[*own.parameters.values(), *added.values()]
        )
        decorated.__annotations__ = command.__annotations__ | shared.__annotations__
        return decorated

    return decorate


reads, speaks = _adding(_reading), _adding(_speaking)


def pairs(given: Pairs, flag: str, form: str = "NAME=VALUE") -> dict[str, str]:
    by_name = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.rpartition("="))
        if not (name and equals and value):
            hint = say("Write {flag} {form}.", flag, form)
            raise InputError(say('"{text}" cannot be used', text[:60]), flag, hint)
        if name in by_name:
            raise InputError(say('"{name}" is given twice', name), flag, say("Keep one."))
        by_name[name] = value
    return by_name


def reading(context: Context) -> dict[str, Any]:
    """Collect the options on reading a file."""
    asked = {name: context.params[name] for name in inspect.signature(_reading).parameters}
    return given(**asked | {"columns": pairs(asked["columns"], "--column", "HEADER=MEANING")})


def data(file: str, context: Context) -> dict[str, Any]:
    """Make a study's [data] table for this file."""
    from epistage.data.io.downloads import is_name

    return {"source" if is_name(file) else "file": file, **reading(context)}


def items(text: str | None) -> list[str]:
    """Split text at its commas, other than those in brackets."""
    parts, depth = [""], 0
    for character in text or "":
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def given(**values: Any) -> dict[str, Any]:
    """Keep the values that the user gave, so that the library's defaults hold for the rest."""
    return {name: value for name, value in values.items() if value not in (None, [], {})}
