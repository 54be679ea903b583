"""What all programs on one database share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from leapd.events.queues import Queues
from leapd.host.folder import Folder
from leapd.host.ticker import Ticker
from leapd.limits import Limits
from leapd.query.search import Searches
from leapd.store.store import Store
from leapd.tasks.meter import Quota

if TYPE_CHECKING:
    from leapd.host.lent_items import LentItems
    from leapd.host.terminal import Terminal
    from leapd.tasks import Task


@dataclass
class Surroundings:
    store: Store
    searches: Searches
    queues: Queues
    files: Folder
    limits: Limits
    ticker: Ticker
    lent: set[LentItems] = field(default_factory=set)
    """The items of each running program, which the sweeper must spare."""
    terminals: dict[Task, list[Terminal]] = field(default_factory=dict)
    """Those of the programs that are running on each task, innermost last."""
    readonly: bool = False
    quota: Quota | None = None
    """That of the read-only token for which a job runs."""
