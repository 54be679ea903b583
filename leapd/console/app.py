"""The console's routes: the page, its scripts, its socket, and files that come and go."""

from __future__ import annotations

import mimetypes
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles

from leapclient import LeapError, NotFound
from leapd.console import asking, exploring, loading, operating
from leapd.console.calls import Console, described
from leapd.console.conversation import converse

_STATIC = Path(__file__).with_name("static")
_CALLS = asking.CALLS | exploring.CALLS | operating.CALLS


def application(console: Console, token: str) -> Starlette:
    # Browsers run a module only if it has this type, and some systems' tables have another.
    mimetypes.add_type("text/javascript", ".js")
    page = (_STATIC / "index.html").read_text(encoding="utf-8").replace("/TOKEN/", f"/{token}/")
    private = [
        WebSocketRoute("/calls", partial(converse, console, _CALLS)),
        Route("/download", partial(asking.download, console), methods=["POST"]),
        Route("/preview", partial(loading.preview, console), methods=["POST"]),
        Route("/load", partial(loading.load, console), methods=["POST"]),
        Mount("/codemirror", StaticFiles(directory=_library("codemirror"))),
        Mount("/echarts", StaticFiles(directory=_library("echart"))),
        Mount("/static", StaticFiles(directory=_STATIC)),
    ]
    routes = [Route("/", lambda request: HTMLResponse(page)), Mount(f"/{token}", routes=private)]
    # The page drops an upload when the user changes an option, and that is no fault.
    handlers = {LeapError: _failure, ClientDisconnect: lambda request, error: Response(None, 400)}
    return Starlette(routes=routes, exception_handlers=handlers)


def _library(name: str) -> Path:
    """A browser library that NiceGUI ships. To import NiceGUI itself would take a second."""
    package = find_spec("nicegui")
    folder = Path((package and package.origin) or "").parent / "elements" / name / "dist"
    if not (folder / "index.js").is_file():
        raise NotFound(f"this NiceGUI has no {name}: pip install --upgrade 'leapd[console]'")
    return folder


def _failure(request: Request, error: Exception) -> Response:
    assert isinstance(error, LeapError)
    return JSONResponse(described(error), 400)
