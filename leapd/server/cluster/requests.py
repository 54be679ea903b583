"""One connection's requests on a node. Each is done here, passed to the leader, or refused.

Requests keep their order across the two places. One for the leader waits until those before it here
are done or have stepped aside, and one for the copy waits likewise for those at the leader. Within
a transaction they all go to the leader.

A reply from the leader is held until this node's copy has every commit that the leader had by then.
So whoever learns of a write through a node can read it there, on any connection.
"""

from __future__ import annotations

from collections import deque
from time import monotonic
from typing import Any, NamedTuple, Protocol

import trio

from leapclient import wire
from leapclient.errors import (
    AccessDenied,
    Cancelled,
    ConnectionFailed,
    LeapError,
    LimitExceeded,
    ProtocolError,
    Unavailable,
)
from leapclient.state import OUT_OF_TURN
from leapd.server.access import Grant
from leapd.server.cluster import placing
from leapd.server.cluster.noting import NotingRequests
from leapd.server.cluster.upstream import Upstream, Way
from leapd.server.requests import (
    QUEUED_BYTES,
    REQUEST_OVERHEAD,
    UNSENT_BYTES,
    error_frame,
    id_in_use,
)

_SECONDS_BETWEEN_TRIES = 0.05
_LEASES_FOR_ELECTION = 2
_WITHOUT_GATE = OUT_OF_TURN | {wire.MORE, wire.CANCEL, wire.AFTER}


class Ways(Protocol):
    def way_to_leader(self) -> Way | None: ...

    def greeting(self) -> dict[str, Any]:
        """The options with which a node greets the leader."""


class _Arrived(NamedTuple):
    id: int
    operation: str
    arguments: list[Any]
    body: bytearray


class NodeRequests(NotingRequests):
    def __init__(self, ways: Ways, grant: Grant | None, *others: Any) -> None:
        """The other arguments are those of NotingRequests."""
        super().__init__(*others)
        self._ways, self._grant = ways, grant
        self.upstream: Upstream | None = None
        self._floor = 0
        """The client has seen this commit."""
        self._waiting: deque[_Arrived] = deque()
        self._waiting_ids: set[int] = set()
        self._waiting_bytes = 0
        self._lost: set[int] = set()
        """The results that were open at a leader that is gone."""
        self._hindered_since: float | None = None
        self._unreachable: str | None = None
        """Why the last try to connect to the leader failed."""
        self._wanted: Way | None = None
        self._is_dispatching = self._is_cut_off = False
        self._nap = self._wait_for_room = trio.CancelScope()
        self._channel.on_sent = self._has_sent

    @property
    def is_full(self) -> bool:
        return self._queued_bytes + self._waiting_bytes > QUEUED_BYTES

    @property
    def are_all_answered(self) -> bool:
        is_owed = self._waiting or (self.upstream is not None and self.upstream.unanswered)
        return not (is_owed or self._workers or self._held)

    def accept(self, message: list[Any], body: bytearray) -> None:
        id_, operation, arguments = message
        if type(id_) is not int or type(operation) is not str or type(arguments) is not list:
            return super().accept(message, body)
        if self._is_cut_off:
            return None
        request, upstream = _Arrived(id_, operation, arguments, body), self.upstream
        is_owed = id_ in self._unanswered or (upstream is not None and id_ in upstream.unanswered)
        if operation == wire.CANCEL:
            if id_ in self._waiting_ids:
                self._withdraw(id_)
        elif is_owed or id_ in self._waiting_ids or (operation != wire.MORE and self._is_open(id_)):
            raise id_in_use(id_)
        is_urgent = is_owed or operation in OUT_OF_TURN
        if (is_urgent or not self._waiting) and self._place(request):
            return None
        self._waiting.append(request)
        self._waiting_bytes += len(body) + REQUEST_OVERHEAD
        if operation != wire.CANCEL:
            self._waiting_ids.add(id_)
        if not self._is_dispatching:
            self._is_dispatching = True
            self._channel.nursery.start_soon(self._dispatch)
        return None

    def start(self) -> None:
        super().start()
        if self.upstream is not None:
            self.upstream.channel.flush()

    def close(self) -> None:
        self._is_cut_off = True
        self._waiting.clear()
        if self.upstream is not None:
            self.upstream.channel.stop_waiting()
        super().close()

    def _is_open(self, id_: int) -> bool:
        return id_ in self._open or (self.upstream is not None and id_ in self.upstream.open)

    def _withdraw(self, id_: int) -> None:
        self._forget(next(r for r in self._waiting if r.id == id_ and r.operation != wire.CANCEL))
        self._channel.unsent += error_frame(id_, Cancelled("the request was cancelled"))
        self._nap.cancel()

    def _forget(self, request: _Arrived) -> None:
        if self._waiting[0] is request:
            self._waiting.popleft()
        else:
            self._waiting = deque(each for each in self._waiting if each is not request)
        self._waiting_bytes -= len(request.body) + REQUEST_OVERHEAD
        if request.operation != wire.CANCEL:
            self._waiting_ids.remove(request.id)

    # Each of these gives False if the request must wait.

    def _place(self, request: _Arrived) -> bool:
        id_, operation, arguments, _ = request
        upstream = self.upstream
        if operation in _WITHOUT_GATE:
            return self._place_at_once(request)
        snapshots = self.session.engine.snapshots
        is_read = placing.is_for_copy(operation, arguments, snapshots)
        if upstream is None and self._node.leads:
            is_begun = self.session.depth or operation in placing.ENDINGS
            return self._do_here(request) if is_begun else self._do_if_ready(request, not is_read)
        if is_read and upstream is not None:
            if upstream.in_turn:
                return False
            stays = operation == "at" or operation in placing.ABOUT_THE_NODE
            is_read = stays or not upstream.depth
        if is_read:
            return self._do_if_ready(request, False)
        if operation == "at" and placing.is_on_own_snapshot(arguments, snapshots):
            # Jobs are the leader's, and are in no snapshot.
            _, name, inner = arguments
            request = _Arrived(id_, name, inner, bytearray(wire.encode([id_, name, inner])[4:]))
        return self._pass_on(request)

    def _place_at_once(self, request: _Arrived) -> bool:
        id_, operation, arguments, body = request
        upstream = self.upstream
        if operation == wire.AFTER:
            if [*map(type, arguments)] != [int]:
                return self._refuse(request, ProtocolError("after takes [commit]"))
            self._floor = max(self._floor, arguments[0])
            self._channel.unsent += wire.encode([id_, wire.DONE, None])
            return True
        if id_ in self._lost:
            self._lost.remove(id_)
            if operation == wire.MORE:
                return self._refuse(request, ConnectionFailed("the leader that had it is gone"))
        is_own = id_ in self._open or id_ in self._unanswered
        if upstream is None or is_own or (operation == wire.MORE and id_ not in upstream.open):
            return self._do_here(request)
        upstream.send(id_, operation, body)
        return True

    def _do_here(self, request: _Arrived) -> bool:
        self._hindered_since = None
        super().accept([*request[:3]], request.body)
        return True

    def _do_if_ready(self, request: _Arrived, needs_lease: bool) -> bool:
        hindrance = self._readiness.hindrance(self._floor, needs_lease)
        if hindrance is None or request.operation in placing.AT_ANY_TIME:
            return self._do_here(request)
        return self._refuse_in_time(request, hindrance, 1)

    def _pass_on(self, request: _Arrived) -> bool:
        upstream, node = self.upstream, self._node
        if self._has_worker or self._queue:
            return False
        if upstream is not None and upstream.ending is not None:
            return False
        if monotonic() > node.reads_until and not (upstream and (upstream.depth or upstream.open)):
            node.hurry()
            cause = node.trouble or "it has not heard from PostgreSQL in time"
            return self._refuse_in_time(request, f"this node is out of touch: {cause}", 1)
        if upstream is None:
            return self._find_leader(request)
        if len(upstream.channel.unsent) > QUEUED_BYTES:
            return False
        self._hindered_since = None
        upstream.send(request.id, request.operation, request.body)
        return True

    def _find_leader(self, request: _Arrived) -> bool:
        self._wanted = way = self._ways.way_to_leader()
        if way is not None and self._unreachable is None:
            return False
        hindrance = "the cluster has no leader" if way is None else self._unreachable
        trouble = f": {self._node.trouble}" if self._node.trouble else ""
        if is_refused := self._refuse_in_time(
            request, f"{hindrance}{trouble}", _LEASES_FOR_ELECTION
        ):
            self._wanted = None
        return is_refused

    def _refuse_in_time(self, request: _Arrived, hindrance: str, leases: int) -> bool:
        """At once if the node is in trouble, and otherwise once the hindrance has lasted."""
        now = monotonic()
        since = self._hindered_since = self._hindered_since or now
        if self._node.trouble is None and now < since + leases * self._node.settings.lease:
            return False
        if len(self._waiting) <= 1:
            self._hindered_since = self._unreachable = None
        return self._refuse(request, Unavailable(hindrance))

    def _refuse(self, request: _Arrived, error: LeapError) -> bool:
        if len(self._channel.unsent) > UNSENT_BYTES and request.operation not in _WITHOUT_GATE:
            return False
        self._metrics.errors += 1
        self._metrics.count(request.operation, request.arguments, None)
        self._channel.unsent += error_frame(request.id, error)
        return True

    # Waiting

    async def _dispatch(self) -> None:
        while self._waiting:
            self._wanted = None
            if self._place(request := self._waiting[0]):
                self._forget(request)
                continue
            self.start()
            if self._wanted is None or not await self._connect(self._wanted):
                self._nap = trio.move_on_after(_SECONDS_BETWEEN_TRIES)
                with self._readiness.until_stirred(self._nap):
                    await trio.sleep_forever()
        self._is_dispatching = False
        self._hindered_since = self._unreachable = None
        if not self._is_cut_off:
            self.start()

    def _turn_has_passed(self) -> None:
        if self._waiting:
            self._nap.cancel()

    def _has_sent(self) -> None:
        self.changed.notify()
        self._wait_for_room.cancel()

    async def _connect(self, way: Way) -> bool:
        """False if the first request must wait."""
        upstream, session = Upstream(way), self.session
        caller = {"grant": self._grant, "kinds": self.knows_kinds}
        greeting = self._ways.greeting() | caller | {"exact_names": session.exact_names}
        try:
            await upstream.connect(greeting, self._channel.nursery)
        except (AccessDenied, LimitExceeded) as refusal:
            if self._waiting and self._refuse(request := self._waiting[0], refusal):
                self._forget(request)
                return True
            return False
        except LeapError as error:
            self._unreachable = f"the leader, {way.address}, cannot be reached: {error.message}"
            self._node.hurry()
            return False
        self.upstream, self._unreachable = upstream, None
        upstream.channel.on_sent = self._turn_has_passed
        self._channel.nursery.start_soon(self._relay, upstream)
        self.look_at_leader()
        return True

    # The way back

    def look_at_leader(self) -> None:
        way, upstream = self._ways.way_to_leader(), self.upstream
        if upstream is not None and (way is None or way.mark != upstream.way.mark):
            upstream.end("it is no longer the leader")

    async def _relay(self, upstream: Upstream) -> None:
        channel, node = self._channel, self._node

        async def deliver(body: bytearray) -> None:
            if upstream.commit > max(node.commit, node.floor):
                channel.flush()
                await self._readiness.reach(upstream.commit)
            while len(channel.unsent) > UNSENT_BYTES:
                with trio.CancelScope() as self._wait_for_room:
                    channel.flush()
                    if len(channel.unsent) > UNSENT_BYTES:
                        await trio.sleep_forever()
            channel.unsent += len(body).to_bytes(4)
            channel.unsent += body

        def on_pause() -> None:
            self.session.exact_names |= upstream.exact_names
            channel.flush()
            self._turn_has_passed()

        await upstream.pump(deliver, on_pause)
        self.upstream = None
        failure = ConnectionFailed(
            f"the leader, {upstream.way.address}, is lost: {upstream.ending}"
        )
        if upstream.is_replaceable:
            self._lost |= upstream.open - upstream.unanswered.keys()
            for id_ in upstream.unanswered:
                channel.unsent += error_frame(id_, failure)
            on_pause()
        else:
            self._is_cut_off = True
            self._waiting.clear()
            channel.unsent += error_frame(None, failure)
            channel.flush()
            channel.hang_up()
