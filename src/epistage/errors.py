"""The one error type: what is wrong, where, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING

from epistage.language import retold, say, separated

if TYPE_CHECKING:
    from epistage.diagnostics import Diagnostic


class InputError(ValueError):
    """Something that the user gave cannot be used, and the user can put it right."""

    def __init__(self, problem: str, where: str = "", hint: str = "", excerpt: str = "") -> None:
        super().__init__(problem, where, hint, excerpt)
        self.problem = problem
        self.where = where
        self.hint = hint
        self.excerpt = excerpt

    def __str__(self) -> str:
        parts = (placed(self.where, self.problem), self.excerpt, self.hint)
        return "\n".join(retold(part) for part in parts if part)


class EpistageWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""

    diagnostic: "Diagnostic"


def underline(line: str, start: int, end: int) -> str:
    """The user's own line, with carets under the characters from `start` to `end`."""
    left = max(0, start - 50)
    shown = "".join(c if c.isprintable() else " " for c in line[left : start + 50])
    carets = "^" * min(max(1, end - start), 50)
    return f"    {shown}\n    {' ' * (start - left)}{carets}"


def placed(where: str, text: str) -> str:
    return say("{where}: {text}", where, text) if where else text


def listing(names: Iterable[str], most: int = 12, separator: str = ", ") -> str:
    names = list(names)
    shown = separated(names[:most], separator)
    return say("{names} and {count} more", shown, len(names) - most) if names[most:] else shown


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint for a name that is not one of `known`."""
    known = list(known)
    same_letters = [other for other in known if other.casefold() == name.casefold()]
    if close := same_letters or get_close_matches(name[:100], known, n=1):
        return say('Did you mean "{close}"?', close[0])
    if not known:
        return say("There are none to choose from.")
    return say("Choose from: {known}.", listing(known))
