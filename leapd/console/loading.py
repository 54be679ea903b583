"""A file that is dropped on the page: how it would be read, and its load.

The page sends the file with each request, so nothing is kept between the two.
"""

from __future__ import annotations

import json
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import IO, Any, cast

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

import leapd
from leapclient import AsyncDatabase, InvalidValue, Loaded, StorageError
from leapd.console.asking import first_rows
from leapd.console.calls import Console, Json
from leapd.console.cells import as_rows, value_at, visible
from leapd.console.exploring import counted_attributes

_ATTRIBUTES_SAMPLED, _VALUES_SAMPLED, _TRIPLES_SHOWN = 60, 3, 12


class _Upload:
    """A temporary file that has the name of the user's, for its format and for errors."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        self.read = file.read


@asynccontextmanager
async def _received(request: Request) -> AsyncIterator[tuple[IO[bytes], Any]]:
    """The file, and the options on how to read it."""
    try:
        name, options = request.query_params["name"], json.loads(request.query_params["options"])
    except (KeyError, ValueError):
        options = None
    if not isinstance(options, dict) or "on_progress" in options:
        raise InvalidValue("a file comes with its name, and with a map of options")
    with tempfile.TemporaryFile(buffering=0) as file:
        try:
            async for piece in request.stream():
                while piece:
                    piece = piece[file.write(piece) :]
        except OSError as error:
            raise StorageError(f"cannot keep the file in $TMPDIR: {error.strerror}") from None
        file.seek(0)
        yield cast(IO[bytes], _Upload(name, file)), options


def _report(loaded: Loaded) -> Json:
    return {"read": loaded.read, "new": loaded.new, "notes": list(map(visible, loaded.notes))}


async def preview(console: Console, request: Request) -> Response:
    """Loads the file into a scratch store that has the database's declarations."""
    async with console.source.reading(is_brief=True) as db:
        declarations = await db.declarations()
    async with _received(request) as (file, options), leapd.aopen() as scratch:
        for each in declarations:
            rules = each._asdict()
            await scratch.declare(rules.pop("attribute"), **rules)
        report = _report(await scratch.load(file, **options))
        return JSONResponse(report | await _contents(scratch))


async def _contents(scratch: AsyncDatabase) -> Json:
    counted = await counted_attributes(scratch)
    used = [each for each in counted["attributes"] if each["count"]]
    for each in used[:_ATTRIBUTES_SAMPLED]:
        values = []
        if "ref" in each:
            sample = scratch.query("v | $a OF ANY IS v", {"a": value_at(each["ref"])})
            values = (await first_rows(sample, _VALUES_SAMPLED))[0]
        each["samples"] = [cell for (cell,) in await as_rows(scratch, values)]
    some = "a, x, v | x IN $first AND a OF x IS v SELECT a, x, v ORDER BY x, a, v"
    first = [x for (x,) in (await first_rows(scratch.query("x | ANY OF x IS ANY"), 3))[0]]
    triples = (await first_rows(scratch.query(some, {"first": first}), _TRIPLES_SHOWN))[0]
    return {
        "attributes": used[:_ATTRIBUTES_SAMPLED],
        "hasMoreAttributes": len(used) > _ATTRIBUTES_SAMPLED,
        "triples": await as_rows(scratch, triples),
    }


async def load(console: Console, request: Request) -> Response:
    writing = console.source.writing()
    async with _received(request) as (file, options), writing as db:
        return JSONResponse(_report(await db.load(file, **options)))
