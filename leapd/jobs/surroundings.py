"""What all programs on one database share."""

from dataclasses import dataclass

from leapd.jobs.folder import Folder
from leapd.jobs.queues import Queues
from leapd.jobs.ticker import Ticker
from leapd.limits import Limits
from leapd.query.search import Searches
from leapd.store.store import Store


@dataclass
class Surroundings:
    store: Store
    searches: Searches
    queues: Queues
    files: Folder
    limits: Limits
    ticker: Ticker
    readonly: bool = False
