"""Operations that look after a database: statistics, checks and backups."""

from __future__ import annotations

from collections.abc import Callable

from leapclient.errors import AccessDenied
from leapclient.reports import NodeInfo
from leapd.engine.core import Engine
from leapd.engine.session import Session
from leapd.engine.table import Kind, operation
from leapd.events import notices
from leapd.events.reports import count_lapsed, longest_wait
from leapd.reactions.stored import REACTIONS
from leapd.schedules.stored import SCHEDULES
from leapd.store.model.backend import Table
from leapd.tasks.meter import heap_bytes
from leapd.tasks.pieces import never

FIGURES = {
    "format": "The version of the format on disk.",
    "commit": "The number of the latest commit.",
    "is_leader": "1 if the commits are made here, and 0 on a follower or a read-only opening.",
    "triples": "Triples stored.",
    "items": "Items stored.",
    "disk_bytes": "Size of the data file.",
    "memory_bytes": "Resident memory, without the mapped file.",
    "snapshots": "Outdated snapshots that readers still hold.",
    "commits_total": "Groups of transactions written, each with one sync.",
    "failed_commits_total": "Groups that could not be written.",
    "notices": "Notices in the shared queues.",
    "oldest_notice_seconds": "How long the oldest ready notice has been ready.",
    "set_aside": "Notices that were set aside.",
    "jobs": "Jobs that have not ended.",
    "procedures": "Stored procedures.",
    "triggers": "Triggers attached.",
    "watchers": "Standing queries.",
    "reactions": "Reactions stored.",
    "failed_reactions": "Reactions that have failed, and cause no notices until they are resumed.",
    "schedules": "Schedules stored.",
    "uptime_seconds": "Time since the daemon started.",
    "connections": "Open connections.",
    "open_results": "Results that clients have not read to the end.",
    "requests_total": "Requests answered.",
    "errors_total": "Requests answered with an error.",
    "slow_requests_total": "Requests that took longer than --slow.",
    "refused_tokens_total": "Connections with a missing or wrong token.",
    "term": "The number of the cluster's term. It rises with each new leader.",
    "lag_commits": "Commits that this node knows of, and does not have yet.",
    "out_of_touch_seconds": "Time since this node last heard from PostgreSQL.",
}


def figures_of(engine: Engine, pause: Callable[[], None] | None = None) -> dict[str, float]:
    """The values of FIGURES. Without `pause`, its time does not grow with the store."""
    store = engine.store
    with store.pin() as view:
        dead = engine.queues.litter.counts(view, pause)
        queued = sum(notices.lengths(view, pause or never).values()) - dead[Table.NOTICES]
        queued -= count_lapsed(engine.queues, view, pause) if pause else 0
        oldest = longest_wait(engine.queues, view, pause)
        set_aside = view.size(Table.SET_ASIDE) - dead[Table.SET_ASIDE]
        reactions = REACTIONS.read_all(view, pause or never).values()
        schedules = len(SCHEDULES.read_all(view, pause or never))
    view = store.latest()
    catalog = engine.library.catalog(view)
    return {
        "format": store.durable.committed.snapshot.format,
        "commit": store.durable.log.end.number,
        "is_leader": int(store.takes_writes),
        "triples": view.count(0, 0, 0),
        "items": view.size(Table.ITEMS),
        "disk_bytes": store.durable.backend.disk_bytes(),
        "memory_bytes": heap_bytes(),
        "snapshots": len(store.pins.outdated),
        "commits_total": store.commits,
        "failed_commits_total": store.failed_commits,
        "notices": queued,
        "oldest_notice_seconds": oldest,
        "set_aside": set_aside,
        "jobs": engine.supervisor.live_jobs(),
        "procedures": len(catalog.entries),
        "triggers": len(catalog.triggers),
        "watchers": len(engine.watchers),
        "reactions": len(reactions),
        "failed_reactions": sum(each.error is not None for each in reactions),
        "schedules": schedules,
        **engine.server_figures(),
    }


@operation(Kind.READ)
def stats(session: Session) -> dict[str, float]:
    session.engine.queues.await_failures()
    figures = figures_of(session.engine, session.engine.tasks.check)
    return figures | {"is_readonly": int(session.readonly)}


@operation(Kind.READ)
def nodes(session: Session) -> list[NodeInfo]:
    return session.engine.describe_nodes()


@operation(Kind.READ)
def check(session: Session) -> list[str]:
    return session.engine.checker.faults()


@operation(Kind.READ)
def backup(session: Session, directory: str) -> None:
    if session.is_remote:
        raise AccessDenied("a backup writes on the daemon's machine; run leap backup there")
    session.refuse_in_transaction("a backup")
    session.engine.store.copy_to(directory)
