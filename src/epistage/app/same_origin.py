"""Answer only the app's own page. Any site that a browser has open can send it requests."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class SameOriginGuard:
    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._address = f"http://{HOST}:{port}/"
        self._hosts = {name if port == 80 else f"{name}:{port}" for name in (HOST, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if not self._is_own(Headers(scope=scope)):
            text = f"epistage answers only its own page. Type {self._address} in the address bar."
            app = PlainTextResponse(text, 403)
        await app(scope, receive, with_headers)

    def _is_own(self, headers: Headers) -> bool:
        """Check Host too, which alone gives away another site whose name was made to lead here."""
        host = headers.get("host", "").lower()
        return (
            host in self._hosts
            and headers.get("origin", f"http://{host}") == f"http://{host}"
            and headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        )
