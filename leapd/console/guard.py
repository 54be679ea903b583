"""Turns away every request that does not come from the console's own page.

The page's URL has the token in its query, and all that the page loads has it at the start of its
path. No cookie is used, since a browser would send that to every other port on loopback too.
"""

from __future__ import annotations

import hmac
import re

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any other name may be a site's own, which it has pointed at loopback (DNS rebinding).
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if (refusal := self._refusal(scope)) is None:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            # Before the handshake is over, this is a 403 too.
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal, 403)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or not _LOOPBACK.fullmatch(hosts[0]):
            return "The console answers only as 127.0.0.1 or localhost.\n"
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return "The console answers only its own page.\n"
        if scope["path"] == "/":
            shown = QueryParams(scope["query_string"]).get("token", "")
        else:
            shown = scope["path"].removeprefix("/").partition("/")[0]
        if not hmac.compare_digest(shown.encode(errors="replace"), self._token):
            return "Open the whole URL that leap console has printed, with its token.\n"
        return None
