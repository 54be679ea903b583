"""CAUSE and INTERROGATE, for the processes of one job.

A private event type keeps its notices here. A shared one keeps them in the durable queues, and
its waiters wait there as well as here.

A type with a name is shared. But a program that its caller runs on a scratch store stands alone, as
in SAIL: there a type is private until a client, a procedure or a started job has used its name.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

from leapd.events import notices
from leapd.events.notices import Notice
from leapd.events.queues import Queues
from leapd.events.waiters import Waiter
from leapd.host.handling import Handling
from leapd.host.items import JobItems
from leapd.host.process import SUSPENDED, Process
from leapd.host.scheduler import Scheduler
from leaplang.errors import Fault
from leaplang.host import BINDIT, EVENT_TYPE, Role

_DONTSAVE, _TELLALL, _RESCHEDULE = 1, 2, 4
_RETAIN, _WAIT, _SAY_WHICH = 1, 2, 8
_MULTIN, _NOJOY = 0o200000, 0o400000


class Job(Protocol):
    is_idle: bool
    is_procedure: bool
    handling: Handling

    def stir(self) -> None: ...

    def commit(self) -> None: ...


class EventType(Role):
    __slots__ = ("cause", "interrogate", "is_fed", "item", "name", "notices", "shared_as", "waits")
    typeit = 10

    def __init__(self, item: int, name: str | None, is_shared: bool) -> None:
        self.item = item
        self.name = name
        self.shared_as = name if is_shared else None
        self.is_fed = False
        """Whether this job has caused a notice of it."""
        self.notices: deque[int] = deque()
        self.waits: dict[_Wait, None] = {}
        self.cause: Callable[[int, int, int], object] | None = None
        self.interrogate: Callable[[int, int], int] | None = None


class _Wait:
    __slots__ = ("answer", "lease", "options", "process", "shared", "types")

    def __init__(self, process: Process, types: Sequence[EventType], options: int) -> None:
        self.process = process
        self.types = types
        self.options = options
        self.shared: Waiter | None = None
        self.answer = BINDIT, BINDIT
        """The type and the notice."""
        self.lease: Notice | None = None


class Events:
    def __init__(
        self, job: Job, items: JobItems, scheduler: Scheduler, queues: Queues, stands_alone: bool
    ) -> None:
        self.shared_waits: dict[_Wait, None] = {}
        self._stands_alone = stands_alone
        self._job = job
        self._items = items
        self._scheduler = scheduler
        self._queues = queues
        self._waits: dict[Process, _Wait] = {}
        self._deferred: dict[Process, list[tuple[EventType, int, int, bool]]] = {}

    def make_type(self, item: int) -> None:
        earlier = self._items.role_of(item)
        if isinstance(earlier, EventType) and earlier.shared_as is None:
            raise Fault("MKEVTT of an item that is an event type already")
        if not isinstance(earlier, EventType):
            role = EventType(item, self._items.known_name(item), not self._stands_alone)
            self._items.set_role(item, role)

    def _type(self, item: int, action: str) -> EventType:
        role = self._items.role_of(item)
        if role is None:
            # A stored procedure has no outer block to call MKEVTT in.
            name = self._items.known_name(item)
            if name is not None and (
                self._job.is_procedure or notices.is_type(self._items.access.peek(), name)
            ):
                self._items.set_role(item, role := EventType(item, name, True))
        if not isinstance(role, EventType):
            raise Fault(f"{action} needs an event type; MKEVTT makes an item one")
        if self._stands_alone and role.name != role.shared_as and not (role.waits or role.notices):
            self._share_if_in_use(role)
        return role

    def _share_if_in_use(self, type_: EventType) -> None:
        if type_.name is not None and self._queues.is_in_use(self._items.access.peek(), type_.name):
            type_.shared_as = type_.name

    # CAUSE

    def cause(self, type_: int, notice: int, options: int) -> None:
        self._request(self._type(type_, "CAUSE"), notice, options, direct=False)

    def cause1(self, type_: int, notice: int, options: int) -> None:
        self._request(self._type(type_, "CAUSE1"), notice, options, direct=True)

    def _request(self, type_: EventType, notice: int, options: int, direct: bool) -> None:
        """A CAUSE inside a cause procedure is deferred until that procedure has returned."""
        process = self._scheduler.running
        if process in self._deferred:
            self._deferred[process].append((type_, notice, options, direct))
        elif direct or type_.cause is None:
            self._cause(type_, notice, options)
        else:
            later = self._deferred[process] = []
            try:
                type_.cause(type_.item, notice, options)
            finally:
                del self._deferred[process]
            for type_, notice, options, direct in later:
                self._request(type_, notice, options, direct)

    def _cause(self, type_: EventType, notice: int, options: int) -> None:
        if type_.shared_as is not None:
            # Notices that are already in the shared queue are delivered before this one.
            type_.is_fed = True
            self._items.store_item(notice)
            self.look_outside()
        waits = list(type_.waits) if options & _TELLALL else _first(type_.waits)
        takers = [wait for wait in waits if not wait.options & _RETAIN]
        for wait in waits:
            self._answer(wait, type_.item, notice)
        if type_.shared_as is not None:
            self._cause_shared(type_.shared_as, notice, options, bool(waits), takers)
        elif not (takers or options & _DONTSAVE):
            type_.notices.append(notice)
        if options & _TELLALL and waits:
            best = min(waits, key=lambda wait: wait.process.priority)
            self._scheduler.yield_to(None if options & _RESCHEDULE else best.process)
        elif options & _RESCHEDULE:
            self._scheduler.reschedule()

    def _cause_shared(
        self, name: str, item: int, options: int, answered: bool, takers: list[_Wait]
    ) -> None:
        tell_all, save = bool(options & _TELLALL), not options & _DONTSAVE
        if save or tell_all or not answered:
            draft = self._items.access.edit().draft
            notice = self._queues.cause(draft, name, item, tell_all=tell_all, save=save)
            if takers and notice is not None:
                # It stays queued until the taker runs, so that a commit meanwhile cannot lose it.
                takers[0].lease = self._queues.leases.grant(notice)

    def _answer(self, wait: _Wait, type_: int, notice: int) -> None:
        wait.answer = type_, notice
        self._scheduler.wake(wait.process)

    def answer(self, type_: int, notice: int, process: int) -> int:
        target = self._scheduler.process_of(process, "ANSWER", alive=False)
        wait = self._waits.get(target)
        if target.status != SUSPENDED:
            return _NOJOY
        if wait is None:
            self._scheduler.wake(target)
            return 0
        self._answer(wait, type_, notice)
        self._say_which(type_, notice, wait.options)
        return wait.options

    # INTERROGATE

    def interrogate(self, type_: int, options: int) -> int:
        procedure = self._type(type_, "INTERROGATE").interrogate
        return self.askntc(type_, options) if procedure is None else procedure(type_, options)

    def askntc(self, type_: int, options: int) -> int:
        kind = self._type(type_, "INTERROGATE")
        waits = options & _WAIT and not options & _MULTIN
        if kind.shared_as is not None and not options & _MULTIN:
            options = self._reschedule_first(options)
        if waits and kind.shared_as is not None:
            self._commit_first([kind])
        notice = self._take(kind, options)
        if notice is None and waits:
            return self._wait([kind], options)
        if options & _RESCHEDULE and not options & _MULTIN:
            self._scheduler.reschedule()
        return BINDIT if notice is None else notice

    def interrogate_several(self, types: Sequence[int], options: int) -> int:
        kinds = [self._type(each, "INTERROGATE") for each in types]
        if any(kind.shared_as is not None for kind in kinds):
            options = self._reschedule_first(options)
            if options & _WAIT:
                self._commit_first(kinds)
        notice = BINDIT
        for each in types:
            if (notice := self.interrogate(each, options | _MULTIN)) != BINDIT:
                break
        if notice == BINDIT and options & _WAIT:
            return self._wait(kinds, options | _MULTIN)
        if options & _RESCHEDULE:
            self._scheduler.reschedule()
        return notice

    def _commit_first(self, types: Sequence[EventType]) -> None:
        self._job.commit()
        if self._job.handling.put_off_since is None:
            return
        # When a notice from outside comes is not the program's to know, so it may come later.
        names = [each.shared_as for each in types if each.shared_as is not None and not each.is_fed]
        draft = self._items.access.open().draft
        if any(self._queues.first_free(draft, name, insists=True) for name in names):
            self._job.handling.hold_back()

    def _reschedule_first(self, options: int) -> int:
        """Reschedules before a shared notice is taken, and gives the options that are left."""
        if options & _RESCHEDULE:
            self._scheduler.reschedule()
        return options & ~_RESCHEDULE

    def _take(self, type_: EventType, options: int) -> int | None:
        if type_.shared_as is None:
            if not type_.notices:
                return None
            item = type_.notices[0] if options & _RETAIN else type_.notices.popleft()
        else:
            notice = self._queues.first_free(self._items.access.open().draft, type_.shared_as)
            if notice is None:
                return None
            if not options & _RETAIN:
                self._remove(notice)
            item = self._items.lent.lend(notice.item)
        self._say_which(type_.item, item, options)
        return item

    def _remove(self, notice: Notice) -> None:
        if self._job.is_procedure:
            self._queues.remove(self._items.access.open().draft, notice)
        else:
            self._job.handling.take(notice)

    def _say_which(self, type_: int, notice: int, options: int) -> None:
        if options & _SAY_WHICH and notice != BINDIT:
            self._items.make(EVENT_TYPE, notice, type_)

    def _wait(self, types: Sequence[EventType], options: int) -> int:
        while (answer := self._wait_once(types, options)) is None:
            pass
        self._say_which(*answer, options)
        return answer[1]

    def _wait_once(self, types: Sequence[EventType], options: int) -> tuple[int, int] | None:
        """None if another writer has deleted the item since its notice was delivered."""
        wait = _Wait(self._scheduler.running, types, options)
        names = [each.shared_as for each in types if each.shared_as is not None]
        if names:
            if not self._items.access.can_write:
                raise Fault(
                    "a reader cannot change the store, so it cannot wait for a shared event"
                )
            # Looking for a notice took the writer, which must not be held while others run.
            self._job.commit()
            retains = bool(options & _RETAIN)
            wait.shared = Waiter(names, retains, self._job.stir, lambda: self._job.is_idle)
            self.shared_waits[wait] = None
            self._queues.wait(wait.shared)
        self._waits[wait.process] = wait
        for each in types:
            each.waits[wait] = None
        try:
            self._scheduler.wait(", ".join(names) or "an event", lambda: self._stop_waiting(wait))
            if wait.lease is not None:
                is_from_outside = wait.shared is not None and wait.shared.delivery is not None
                draft = self._items.access.open().draft
                if is_from_outside and notices.is_deleted(draft, wait.lease):
                    return None
                self._remove(wait.lease)
                wait.lease = None
        finally:
            if wait.lease is not None:
                self._queues.give_back(wait.lease)
        return wait.answer

    def _stop_waiting(self, wait: _Wait) -> None:
        del self._waits[wait.process]
        for each in wait.types:
            each.waits.pop(wait, None)
        if wait.shared is not None:
            del self.shared_waits[wait]
            self._queues.stop_waiting(wait.shared)
            delivery = wait.shared.delivery
            if delivery and delivery.lease is not None and delivery.lease is not wait.lease:
                self._queues.give_back(delivery.lease)

    def look_outside(self) -> None:
        for wait in list(self.shared_waits):
            assert wait.shared is not None
            self._queues.look(wait.shared)
            if delivery := wait.shared.delivery:
                wait.lease = delivery.lease
                type_ = next(each for each in wait.types if each.shared_as == delivery.type)
                self._answer(wait, type_.item, self._items.lent.lend(delivery.item))

    # SETCP, SETIP, and the queues that a program's own cause and interrogate procedures use

    def set_cause_procedure(self, type_: int, procedure: Callable[[int, int, int], object]) -> None:
        self._type(type_, "SETCP").cause = procedure

    def set_interrogate_procedure(self, type_: int, procedure: Callable[[int, int], int]) -> None:
        self._type(type_, "SETIP").interrogate = procedure

    def notices(self, type_: int) -> list[int]:
        kind = self._type(type_, "NOTCQ")
        if kind.shared_as is None:
            return list(kind.notices)
        queued = self._queues.free(self._items.access.view, kind.shared_as)
        return [self._items.lent.lend(notice.item) for notice in queued]

    def set_notices(self, type_: int, notices: Sequence[int]) -> None:
        kind = self._type(type_, "NOTCQ")
        if kind.shared_as is not None:
            raise Fault("the queue of a shared event type changes only by CAUSE and INTERROGATE")
        kind.notices = deque(notices)

    def waiters(self, type_: int) -> list[int]:
        return [wait.process.item for wait in self._type(type_, "WAITQ").waits]

    def set_waiters(self, type_: int, processes: Sequence[int]) -> None:
        kind = self._type(type_, "WAITQ")
        waits = {wait.process.item: wait for wait in kind.waits}
        if not waits.keys() >= set(processes):
            raise Fault("a process joins a wait queue only by INTERROGATE")
        kind.waits = dict.fromkeys(waits[process] for process in processes)


def _first(waits: dict[_Wait, None]) -> list[_Wait]:
    return [next(iter(waits))] if waits else []
