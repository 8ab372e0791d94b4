"""The app's HTTP routes: the requests that the page makes, and their answers."""

import contextlib
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from epistage import language, limits
from epistage.app import actions, downloads, views
from epistage.app.form import Form
from epistage.app.state import File, State
from epistage.app.tabs import CancelledError, Tab, Tabs, View
from epistage.errors import InputError
from epistage.language import Language, say, speaking
from epistage.language.setting_names import advising
from epistage.report.pages import html

_STATIC, _REPORT = Path(__file__).parent / "static", Path(html.__file__).parents[1] / "templates"
_SCRIPTS = (_REPORT / "charts.js", _STATIC / "app.js")
_STYLES = (_REPORT / "report.css", _STATIC / "app.css")
_KEY = re.compile(r"[\w-]{32,64}")


def application(tabs: Tabs, lang: Language | None) -> Starlette:
    """Build the web application. With no `lang`, a page opens in its browser's language."""
    routes = [
        Route("/", _shell),
        Route("/vega.js", lambda _: Response(html.vega(), media_type="text/javascript")),
        Route("/app.js", lambda _: _concatenated(_SCRIPTS, "text/javascript")),
        Route("/app.css", lambda _: _concatenated(_STYLES, "text/css")),
        Route("/upload", _upload, methods=["POST"]),
        Route("/act/{name}", _act, methods=["POST"]),
        Route("/scenario", _scenario, methods=["POST"]),
        Route("/progress", _progress, methods=["POST"]),
        Route("/download", _download, methods=["POST"]),
        Route("/close", _close, methods=["POST"]),
    ]
    app = Starlette(routes=routes)
    app.state.tabs, app.state.lang = tabs, lang
    return app


def _shell(request: Request) -> Response:
    preferred = request.headers.get("accept-language", "")[:2].lower()
    wanted = (request.query_params.get("lang"), request.app.state.lang, preferred, "en")
    lang = next(name for name in wanted if name in language.NAMES)
    with speaking(lang):
        return HTMLResponse(views.shell(State(form=Form(lang=lang))))


async def _upload(request: Request) -> Response:
    """Take in a file. Of one that is too large, the page sends only the size."""
    query = request.query_params
    name, declared = query.get("name", ""), query.get("size", "")
    content = await _content(request, limits.UPLOAD_BYTES)

    def action(state: State) -> State:
        hint = say("Keep only the regions, dates and columns that you need.")
        size = int(declared) if declared.isdecimal() and len(declared) < 20 else 0
        limits.check(size, limits.UPLOAD_BYTES, say("bytes"), name, hint)
        return actions.upload(state, File(name, content))

    return await _answer(request, {"lang": query.get("lang", "en")}, action, views.body)


async def _act(request: Request) -> Response:
    if not (action := actions.BY_NAME.get(request.path_params["name"])):
        raise HTTPException(404)
    argument = request.query_params.get("with", "")
    return await _answer(request, await _typed(request), lambda s: action(s, argument), views.body)


async def _scenario(request: Request) -> Response:
    return await _answer(request, await _typed(request), lambda state: state, views.scenario)


async def _progress(request: Request) -> Response:
    task, share = _tab(request).task
    return JSONResponse({"task": task, "share": share})


async def _download(request: Request) -> Response:
    state = _tab(request).state
    # Files are read away from the app's fields, and match those that `epistage run` writes.
    with speaking(state.form.lang), advising("cli"):
        try:
            name = request.query_params.get("name", "")
            content = await run_in_threadpool(downloads.content, state, name)
        except InputError as error:
            return PlainTextResponse(str(error), 400)
    return Response(content, media_type="application/octet-stream")


async def _close(request: Request) -> Response:
    request.app.state.tabs.close(_key(request))
    return Response(status_code=204)


async def _answer(
    request: Request, typed: dict[str, Any], action: Callable[[State], State], view: View
) -> Response:
    try:
        return HTMLResponse(await run_in_threadpool(_tab(request).act, typed, action, view))
    except CancelledError:  # a page that still waits for this has lost its server
        return Response(status_code=503)


def _tab(request: Request) -> Tab:
    tab: Tab = request.app.state.tabs[_key(request)]
    return tab


def _key(request: Request) -> str:
    """Get the key that the page made up for its tab. A cookie would be shared between tabs."""
    if not _KEY.fullmatch(key := request.headers.get("x-tab", "")):
        raise HTTPException(403)
    return key


async def _typed(request: Request) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(typed := json.loads(await _content(request, limits.DOCUMENT_BYTES)), dict):
            return typed
    raise HTTPException(400)


async def _content(request: Request, limit: int) -> bytes:
    _key(request)
    if int(request.headers.get("content-length", 0)) > limit:
        raise HTTPException(413)
    content = bytearray()
    try:
        async for part in request.stream():
            content += part
            if len(content) > limit:
                raise HTTPException(413)
    except ClientDisconnect:  # it was cancelled, or its tab was closed
        raise HTTPException(400) from None
    return bytes(content)


def _concatenated(paths: tuple[Path, ...], media_type: str) -> Response:
    return Response(b"\n".join(path.read_bytes() for path in paths), media_type=media_type)
