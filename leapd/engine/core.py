"""One open database, with everything that its sessions share."""

from __future__ import annotations

from collections.abc import Callable

from leapclient.reports import NodeInfo
from leapd.events.queues import Queues
from leapd.host.folder import Folder
from leapd.host.surroundings import Surroundings
from leapd.host.ticker import Ticker
from leapd.jobs.supervisor import Supervisor
from leapd.limits import Limits
from leapd.procedures.library import Library
from leapd.query.planning.scope import Scope
from leapd.query.search import Searches
from leapd.query.shortcuts import Shortcuts
from leapd.query.standing.watchers import Watchers
from leapd.query.templates import Templates
from leapd.reactions.following import Means
from leapd.reactions.reactions import Reactions
from leapd.schedules.timetable import Timetable
from leapd.store.store import Store
from leapd.store.views.pins import Pin
from leapd.store.views.view import View
from leapd.upkeep.checker import Checker
from leapd.upkeep.sweeper import Sweeper


class Engine:
    def __init__(
        self,
        store: Store,
        files: Folder,
        limits: Limits,
        server_figures: Callable[[], dict[str, float]] = dict,
    ) -> None:
        self.store = store
        self.tasks = store.tasks
        self.limits = limits
        self.searches = Searches()
        self.shortcuts = Shortcuts(store)
        self.templates = Templates()
        self.queues = Queues(store, limits.failures)
        files = files.for_reading() if store.readonly else files
        around = Surroundings(store, self.searches, self.queues, files, limits, Ticker())
        self.library = Library(around)
        self.supervisor = Supervisor(around, self.library)
        self.sweeper = Sweeper(around)
        self.checker = Checker(store)
        self.watchers = Watchers(store, self.searches, self.scope_on)
        self.reactions = Reactions(
            Means(store, self.queues, self.searches, self.scope_on, self.library, limits.reaction)
        )
        if store.takes_writes:
            self.reactions.start()
        self.timetable = Timetable(store, self.queues, self.library)
        """Whoever has opened the database starts it, once nothing else can fail."""
        self.snapshots: dict[int, Pin] = {}
        """Those of read-only transactions, by ticket."""
        self.server_figures = server_figures
        self.describe_nodes: Callable[[], list[NodeInfo]] = list
        """A cluster puts its own function here."""

    def take_up_work(self) -> None:
        """Starts what a daemon does unasked. A node calls it when it has become the leader."""
        self.queues.clock.restart()
        self.library.look_for_triggers()
        self.reactions.start()
        self.queues.reaper.expect_everywhere()
        self.supervisor.resume_stored()
        self.timetable.start()

    def scope_on(self, view: View, exact_names: bool = False) -> Scope:
        return Scope(view, self.tasks.check, self.limits.held_rows, self.library, exact_names)

    def cached_bytes(self) -> int:
        return self.store.durable.committed.cache.size_in_bytes + self.shortcuts.size_in_bytes

    def stop(self) -> None:
        """Ends all work that no session owns."""
        self.timetable.stop()
        self.supervisor.stop_all()
        self.queues.close()

    def close(self, is_patient: bool = True) -> None:
        """Call it only when no session has a transaction open."""
        self.stop()
        self.sweeper.finish(is_patient)
