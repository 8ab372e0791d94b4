"""The one error type: what is wrong, where, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used, and the user can put it right."""

    def __init__(self, problem: str, where: str = "", hint: str = "", excerpt: str = "") -> None:
        super().__init__(problem, where, hint, excerpt)
        self.problem = problem
        self.where = where
        self.hint = hint
        self.excerpt = excerpt

    def __str__(self) -> str:
        headline = f"{self.where}: {self.problem}" if self.where else self.problem
        return "\n".join(part for part in (headline, self.excerpt, self.hint) if part)


class EpistageWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""


def underline(line: str, start: int, end: int) -> str:
    """The user's own line, with carets under the characters from `start` to `end`."""
    left = max(0, start - 50)
    shown = "".join(c if c.isprintable() else " " for c in line[left : start + 50])
    carets = "^" * min(max(1, end - start), 50)
    return f"    {shown}\n    {' ' * (start - left)}{carets}"


def listing(names: Iterable[str], most: int = 12, separator: str = ", ") -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint for a name that is not one of `known`."""
    known = list(known)
    same_letters = [other for other in known if other.casefold() == name.casefold()]
    if close := same_letters or get_close_matches(name[:100], known, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {listing(known)}." if known else "There are none to choose from."
