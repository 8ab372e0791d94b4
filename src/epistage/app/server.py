"""Listen on this computer alone, until interrupted."""

import contextlib
import errno
import os
import socket
import sys
import threading
import warnings
import webbrowser
from collections.abc import Callable
from types import FrameType

import uvicorn

from epistage.app.routes import application
from epistage.app.same_origin import HOST, SameOriginGuard
from epistage.app.tabs import Tabs
from epistage.errors import EpistageWarning, InputError
from epistage.language import Language, say

PORT = 8765


class _Server(uvicorn.Server):
    tabs: Tabs

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Cancel any fit that is under way, which would otherwise be waited for."""
        self.tabs.close_all()
        super().handle_exit(sig, frame)


def serve(port: int | None, lang: Language | None, announce: Callable[[str], None]) -> None:
    warnings.simplefilter("ignore", EpistageWarning)  # the page shows them
    with _listening(port) as listener, contextlib.suppress(KeyboardInterrupt):
        # Otherwise an answer's body may wait 40 ms for its headers to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port, tabs = listener.getsockname()[1], Tabs()
        guarded = SameOriginGuard(application(tabs, lang), port)
        server = _Server(uvicorn.Config(guarded, log_level="warning", lifespan="off", ws="none"))
        server.tabs = tabs
        announce(f"http://{HOST}:{port}/")
        server.run([listener])


def open_browser(address: str) -> None:
    """Open the page, but not without a screen: a text browser would take over the terminal."""
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((HOST, PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, 0))
        reason = os.strerror(error.errno or errno.EINVAL)
        problem = say("the port {port} cannot be used ({reason})", port, reason)
        raise InputError(problem, "--port", say("Choose another, or leave it out.")) from None
