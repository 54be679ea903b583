"""The calls of the view Operate: the daemon, its queues, its jobs, and what it has stored."""

from __future__ import annotations

import math
from typing import Any

import anyio

from leapclient import ANY, ConnectionFailed, QueueInfo
from leapd.console.calls import Caller, Json, table_of
from leapd.console.cells import Cells, cut, reference_to, value_at, visible

_SECONDS_FOR_STATUS = 3
_MOST_LISTED = 500
_NOTICES_IN_PAGE = 25
_POINTS_IN_SPARKLINE = 60
_LONGEST_TEXT = 5000


async def status(caller: Caller) -> Json:
    source = caller.source
    with anyio.move_on_after(_SECONDS_FOR_STATUS):
        async with source.reading(is_brief=True) as db:
            figures = await db.stats()
        return {
            "target": cut(source.target, 200),
            "hasDaemon": source.has_daemon,
            "isReadonly": source.is_readonly,
            "figures": figures,
        }
    raise ConnectionFailed("the database does not answer")


def _fields(record: Any, cells: Cells | None = None, *values: str) -> Json:
    """A report as JSON. The fields that are named hold users' values, and become cells."""
    fields: Json = {}
    for name, value in record._asdict().items():
        if cells is not None and name in values:
            fields[name] = None if value is ANY else cells.of(value)
        elif isinstance(value, str):
            fields[name] = visible(value[:_LONGEST_TEXT])
        elif isinstance(value, list):
            fields[name] = list(map(_fields, value))
        elif isinstance(value, float):
            fields[name] = value if math.isfinite(value) else None
        else:
            fields[name] = value if isinstance(value, int | None) else value.isoformat()
    return fields


def _listing(rows: list[Json], total: int) -> Json:
    return {"rows": rows, "total": total}


async def queues(caller: Caller) -> Json:
    async with caller.source.reading(is_brief=True) as db:
        found, reactions = await db.queues(), await db.reactions()
    history = caller.queue_history
    # A queue whose workers keep up is mostly empty, and should not come and go.
    known = {*history.recent_types(), *(reaction.name for reaction in reactions)}
    found += (QueueInfo(type_, 0, 0, 0, 0) for type_ in known - {queue.type for queue in found})
    found.sort(key=lambda queue: queue.type)
    if len(found) > _MOST_LISTED:
        found.sort(key=lambda queue: (not queue.set_aside, -queue.ready))
    rows = [
        _fields(queue)
        | {"type": cut(queue.type, 200), "ref": reference_to(queue.type), "oldest": queue.oldest}
        | {"recent": [ready for _, ready, _ in history.of(queue.type, _POINTS_IN_SPARKLINE)]}
        for queue in found[:_MOST_LISTED]
    ]
    return _listing(rows, len(found))


async def queue_history(caller: Caller, ref: str) -> Json:
    return {"points": caller.queue_history.of(value_at(ref))}


async def set_aside(caller: Caller, ref: str, page: int) -> Json:
    async with caller.source.reading() as db:
        found, cells = await db.set_aside(value_at(ref)), Cells(await db.prefixes(), {})
    page = min(page, max(len(found) - 1, 0) // _NOTICES_IN_PAGE)
    shown = found[page * _NOTICES_IN_PAGE :][:_NOTICES_IN_PAGE]
    listing = _listing([_fields(each, cells, "notice") for each in shown], len(found))
    return listing | {"page": page, "pageSize": _NOTICES_IN_PAGE}


async def requeue(caller: Caller, ref: str, notice: str | None = None) -> Json:
    async with caller.source.writing() as db:
        return {
            "count": await db.requeue(value_at(ref), ANY if notice is None else value_at(notice))
        }


async def purge(caller: Caller, ref: str, set_aside: bool) -> Json:
    async with caller.source.writing() as db:
        return {"count": await db.purge(value_at(ref), set_aside=set_aside)}


async def jobs(caller: Caller) -> Json:
    async with caller.source.reading(is_brief=True) as db:
        found = await db.jobs()
    rows = [_fields(job) | {"ref": reference_to(job.name)} for job in found[:_MOST_LISTED]]
    return _listing(rows, len(found))


async def log(caller: Caller, ref: str) -> None:
    async with caller.source.reading() as db:
        async for text in db.follow(value_at(ref)):
            await caller.send({"text": visible(text.replace("\r\n", "\n"))})
            # A job that prints without end must not flood the page.
            await anyio.sleep(0.1)


async def kill(caller: Caller, ref: str) -> None:
    async with caller.source.writing() as db:
        await db.kill(value_at(ref))


async def stored(caller: Caller, what: str) -> Json:
    """Lists procedures and rules, triggers, reactions, schedules or nodes."""
    async with caller.source.reading(is_brief=True) as db:
        lists: dict[str, Any] = {
            "procedures": db.procedures,
            "triggers": db.triggers,
            "reactions": db.reactions,
            "schedules": db.schedules,
            "nodes": db.nodes,
        }
        found, cells = await lists[what](), Cells(await db.prefixes(), {})
    if what == "procedures":
        found = [each._replace(heading=each.text or each.heading) for each in found]
    values = "attribute", "parameters", "notice"
    return _listing([_fields(each, cells, *values) for each in found[:_MOST_LISTED]], len(found))


CALLS = table_of(status, queues, queue_history, set_aside, requeue, purge, jobs, log, kill, stored)
