"""One page's WebSocket. Its calls run side by side, and end with it.

from the page    {id, call, arguments}  or  {id}, which cancels that call
to the page      {id, part} any number of times, and then {id, result} or {id, error}
"""

from __future__ import annotations

import asyncio
import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import anyio
from starlette.websockets import WebSocket, WebSocketDisconnect

from leapclient import LeapError, ProtocolError
from leapd.console.calls import Call, Caller, Console, described

_log = logging.getLogger("leapd.console")


async def converse(console: Console, calls: Mapping[str, Call], socket: WebSocket) -> None:
    running: dict[int, anyio.CancelScope] = {}
    sending = asyncio.Lock()

    async def send(id_: int, kind: str, content: object) -> None:
        # When the page has gone, the loop below finds out and cancels the call.
        with suppress(WebSocketDisconnect, RuntimeError):
            async with sending:
                await socket.send_text(json.dumps({"id": id_, kind: content}, allow_nan=False))

    async def answer(id_: int, name: str, arguments: Any, scope: anyio.CancelScope) -> None:
        caller = Caller(*console, lambda part: send(id_, "part", part))
        with scope:
            try:
                if name not in calls:
                    raise ProtocolError(f"the console has no call {name!r:.80}")
                await send(id_, "result", await calls[name](caller, **arguments))
            except LeapError as error:
                await send(id_, "error", described(error))
            except Exception:
                _log.exception("%r failed", name)
                fault = LeapError("the console failed, through a fault in leapd; see its terminal")
                await send(id_, "error", described(fault))
        running.pop(id_, None)

    await socket.accept()
    async with anyio.create_task_group() as tasks:
        with suppress(WebSocketDisconnect, ValueError, KeyError):
            while True:
                match await socket.receive_json():
                    case {"id": int(id_), "call": str(name), "arguments": dict(arguments)}:
                        scope = running[id_] = anyio.CancelScope()
                        tasks.start_soon(answer, id_, name, arguments, scope)
                    case {"id": int(id_)} if id_ in running:
                        running[id_].cancel()
        tasks.cancel_scope.cancel()
