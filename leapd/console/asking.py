"""The calls of the view Ask: a query's rows, its graph, its plan, and words to complete."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, suppress
from time import monotonic
from typing import Any

import anyio
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from leapclient import AsyncDatabase, AsyncRows, InvalidValue, Row, Timeout
from leapd.console.calls import Caller, Console, Json, table_of
from leapd.console.cells import Cells, as_rows, cut, value_at, visible
from leapd.files.spelling import as_cell, as_json
from leapd.files.typed_text import KIND_NAMES, expanded, of_kind
from leaplang.query.functions import FUNCTIONS
from leaplang.syntax.words import QUERY_WORDS

Typed = dict[str, list[str]]
"""For each parameter, its kind and its text. An empty kind is told from the text."""

_MOST_ROWS, _MOST_CELLS = 2000, 20_000
_MOST_DRAWN = 300
_MOST_NAMES = 50
_SECONDS_TO_COUNT = 3
_SECONDS_TO_COMPLETE = 0.7
_SECONDS_TO_FIND_ONE = 10
_SHORTEST_REST = 0.1
_REST_PER_SECOND_OF_WORK = 3
_LINES_IN_PIECE = 1000
_PLACES = "v OF ANY IS ANY", "ANY OF v IS ANY", "ANY OF ANY IS v"


async def _values_of(db: AsyncDatabase, typed: Typed) -> dict[str, Any]:
    prefixes = await db.prefixes() if typed else {}
    return {
        name: (not kind and expanded(text, prefixes)) or of_kind(f"${name}", kind or None, text)
        for name, (kind, text) in typed.items()
    }


async def first_rows(rows: AsyncRows, most: int) -> tuple[list[Row], bool]:
    """Also tells whether there are more."""
    found: list[Row] = []
    async with rows:
        async for row in rows:
            if len(found) >= most:
                return found, True
            found.append(row)
    return found, False


async def _answer(db: AsyncDatabase, text: str, parameters: dict[str, Any]) -> Json:
    began = monotonic()
    result = await db.query(text, parameters)
    most = min(_MOST_ROWS, _MOST_CELLS // max(len(result.columns), 1))
    rows, is_cut = await first_rows(result, most)
    seconds, total = monotonic() - began, None if is_cut else len(rows)
    if is_cut:
        with suppress(Timeout):
            total = await db.count(text, parameters, timeout=_SECONDS_TO_COUNT)
    return {
        "columns": [cut(column, 100) for column in result.columns],
        "rows": await as_rows(db, rows),
        "total": total,
        "warnings": list(map(visible, result.warnings)),
        "seconds": seconds,
    }


async def ask(caller: Caller, text: str, parameters: Typed, live: bool) -> None:
    """Sends the answer as a part, and if it is `live`, again after each change."""
    async with caller.source.reading() as db:
        values = await _values_of(db, parameters)
        await caller.send(answer := await _answer(db, text, values))
    if not live:
        return
    # A change only says when to ask again, which keeps the order and the cut right.
    async with caller.source.watching(text, values, answer["total"]) as next_change:
        rest = 0.0
        while True:
            await next_change(rest)
            began, before = monotonic(), answer
            async with caller.source.reading() as db:
                answer = await _answer(db, text, values)
            if any(answer[key] != before[key] for key in ("rows", "total", "warnings")):
                await caller.send(answer)
            rest = max(_SHORTEST_REST, _REST_PER_SECOND_OF_WORK * (monotonic() - began))


async def graph(caller: Caller, text: str, parameters: Typed, row: list[str] | None = None) -> Json:
    """The triples that the rows rest on, or that one row does."""
    async with caller.source.reading() as db:
        wanted = None if row is None else list(map(value_at, row))
        matched = db.matched(text, await _values_of(db, parameters), row=wanted)
        triples, is_cut = await first_rows(matched, _MOST_DRAWN)
        return {"triples": await as_rows(db, triples), "isCut": is_cut}


async def plan(caller: Caller, text: str, parameters: Typed) -> Json:
    async with caller.source.reading() as db:
        return {"plan": visible(await db.explain(text, await _values_of(db, parameters)))}


async def vocabulary(caller: Caller) -> Json:
    async with caller.source.reading(is_brief=True) as db:
        stored = await db.procedures()
    return {
        "keywords": sorted(QUERY_WORDS),
        "functions": sorted(FUNCTIONS.keys() - QUERY_WORDS),
        "relations": [p.name for p in stored if p.heading.startswith(("RULE", "MATCHING"))],
        "kinds": KIND_NAMES,
    }


async def names_passing(
    db: AsyncDatabase, test: str, text: str, most: int, seconds: float
) -> tuple[list[str], bool]:
    """Attributes first, then objects, then values. Also tells whether there may be more.

    It gives up after `seconds`, or later for as long as it has found none.
    """
    found: dict[str, None] = {}
    enough = anyio.current_time() + seconds
    with anyio.move_on_after(_SECONDS_TO_FIND_ONE) as looking:
        for place in _PLACES:
            query = f"v | {place} AND IS_NAME(v) AND {test}(FOLD(v), FOLD($text)) LIMIT $most"
            async for (name,) in db.query(query, {"text": text, "most": most}):
                found[name], looking.deadline = None, enough
            if len(found) >= most:
                break
        else:
            return list(found), False
    return list(found), True


async def names(caller: Caller, start: str) -> Json:
    """Some names that begin so, each as a query must spell it."""
    async with caller.source.reading() as db:
        iri = expanded(start, await db.prefixes())
        start = iri[:-1] if iri else start
        found, _ = await names_passing(db, "STARTS_WITH", start, _MOST_NAMES, _SECONDS_TO_COMPLETE)
        cells = await Cells.with_labels(db, found)
    return {"names": [cells.of(n) | {"spelled": spelled_in_query(cells, n)} for n in found]}


def spelled_in_query(cells: Cells, name: str) -> str:
    is_bare = name.isascii() and name.isidentifier() and name.upper() not in QUERY_WORDS
    return name if is_bare else cells.in_query(name)


CALLS = table_of(ask, graph, plan, vocabulary, names)


async def download(console: Console, request: Request) -> Response:
    """All the rows of a query, however many the page has shown."""
    match await request.json():
        case {
            "text": str(text),
            "parameters": dict(typed),
            "format": "csv" | "tsv" | "jsonl" as kind,
        }:
            pass
        case _:
            raise InvalidValue("a download takes a text, its parameters and a format")
    async with AsyncExitStack() as opening:
        db = await opening.enter_async_context(console.source.reading())
        rows = await opening.enter_async_context(db.query(text, await _values_of(db, typed)))
        opened = opening.pop_all()

    async def pieces() -> AsyncIterator[str]:
        async with opened:
            lines = [] if kind == "jsonl" else [_line(kind, rows.columns, rows.columns)]
            async for row in rows:
                lines.append(_line(kind, rows.columns, row))
                if len(lines) >= _LINES_IN_PIECE:
                    yield "".join(lines)
                    lines.clear()
            yield "".join(lines)

    return StreamingResponse(pieces(), media_type="application/octet-stream")


def _line(format_: str, columns: Sequence[str], row: Sequence[Any]) -> str:
    if format_ == "jsonl":
        fields = dict(zip(columns, map(as_json, row), strict=True))
        return json.dumps(fields, ensure_ascii=False, default=as_json) + "\n"
    delimiter = "," if format_ == "csv" else "\t"
    return delimiter.join(as_cell(value, delimiter) for value in row) + "\n"
