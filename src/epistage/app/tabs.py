"""The open browser tabs: each one's state, and the one action that may be under way in it."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from epistage import limits, progress
from epistage.app.state import State
from epistage.errors import InputError
from epistage.language import speaking
from epistage.language.setting_names import advising

View = Callable[[State, InputError | None], str]


class CancelledError(Exception):
    """A later action has taken this one's place."""


@dataclass(eq=False)
class Tab:
    state: State = field(default_factory=State)
    _tasks: dict[str, float] = field(default_factory=dict)
    _token: object = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def task(self) -> tuple[str, float]:
        """The innermost task that is under way, and the share of it that is done."""
        return next(reversed(self._tasks.copy().items()), ("", 0.0))

    def cancel(self) -> object:
        """Stop the action under way, and return the token of the next."""
        with self._lock:
            self._token, self._tasks = object(), {}
            return self._token

    def act(self, typed: dict[str, Any], action: Callable[[State], State], view: View) -> str:
        """Cancel any earlier action, take in what was typed, do this one, and render the page."""
        token, state, error = self.cancel(), self.state, None

        def raise_if_cancelled() -> None:
            if self._token is not token:
                raise CancelledError

        with (
            progress.stopped_by(raise_if_cancelled),
            progress.watched_by(self._watch),
            advising("app"),
        ):
            try:
                with speaking(state.form.lang):
                    state = replace(state, form=state.form.updated(typed))
                with speaking(state.form.lang):  # which may just have changed
                    state = action(state)
            except InputError as failure:
                error = failure
            with speaking(state.form.lang):
                page = view(state, error)
        with self._lock:
            raise_if_cancelled()
            self.state = state
        return page

    def _watch(self, task: str, share: float) -> None:
        self._tasks.pop(task, None)
        if share < 1:
            self._tasks[task] = share


class Tabs:
    """Tabs by key. A killed page cannot say that it has gone, so the longest idle makes room."""

    def __init__(self) -> None:
        self._open: OrderedDict[str, Tab] = OrderedDict()

    def __getitem__(self, key: str) -> Tab:
        tab = self._open.setdefault(key, Tab())
        self._open.move_to_end(key)
        if len(self._open) > limits.OPEN_TABS:
            self.close(next(iter(self._open)))
        return tab

    def close(self, key: str) -> None:
        if tab := self._open.pop(key, None):
            tab.cancel()

    def close_all(self) -> None:
        for key in list(self._open):
            self.close(key)
