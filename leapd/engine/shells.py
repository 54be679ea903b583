"""Operations for a shell: its inputs, and the names that it completes."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any

from leapclient.errors import Cancelled, InvalidValue, LeapError, error_to_wire
from leapd.engine.programs import Attended, permitted_submission
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, operation
from leapd.store.model.backend import Table
from leapd.store.model.identity import name_of, names_among

if TYPE_CHECKING:
    from leapd.jobs.shell import Shell, Turn

_ITEMS_AT_ONCE = 5000
_MOST_NAMES = 200
_LONGEST_NAME = 500


class _Seat:
    """A session's shell, which ends with it."""

    def __init__(self, shell: Shell) -> None:
        self.shell = shell

    def release(self) -> None:
        self.shell.kill("the shell has been left")


class _Entered(Attended):
    def __init__(self, session: Session, shell: Shell, turn: Turn, is_first: bool) -> None:
        super().__init__(session, shell)
        self._shell, self._turn, self._is_first = shell, turn, is_first

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        shell, turn = self._shell, self._turn
        part = self._news(lambda: self.has_left, timeout)
        is_last = self.has_left and not shell.terminal.has_output
        error = (turn.error or (shell.error and error_to_wire(shell.error))) if is_last else None
        # The queries of a shell do not go through its job.
        self._session.exact_names |= shell.exact_names
        part |= {"error": error, "declared": turn.declared, "first": self._is_first}
        part["erased"] = turn.erased
        return part, is_last

    def _give_up(self) -> None:
        self.evict(Cancelled("the input was cancelled"))

    @property
    def has_left(self) -> bool:
        return self._turn.has_ended or self._shell.has_ended

    def evict(self, reason: LeapError) -> None:
        self._shell.interrupt(self._turn, reason)


def _await_guest(session: Session) -> None:
    """An input that was cancelled may still be undoing its changes."""
    if isinstance(guest := session.guest, _Entered):
        guest.job.terminal.changed.wait_for(lambda: guest.has_left)


@operation(Kind.READ)
def enter(session: Session, program: dict[str, Any]) -> Stream:
    submission = permitted_submission(session, program)
    if session.depth:
        _await_guest(session)
    within = session.lend()
    seat = session.holdings.get(_Seat)
    is_first = False
    if not isinstance(seat, _Seat) or seat.shell.status != "running":
        shell = session.engine.supervisor.shell(submission, session.readonly, session.quota)
        seat = session.holdings[_Seat] = _Seat(shell)
        is_first = True
    if within is None:
        session.step_aside()
    entered = _Entered(session, seat.shell, seat.shell.enter(submission, within), is_first)
    if within is not None:
        session.guest = entered
    return entered


@operation(Kind.READ)
def names(session: Session, prefix: str, position: int = 0) -> list[Any]:
    """Names are kept by their hashes, so each call can only look through some more of them."""
    store, view = session.engine.store, session.view()
    if not 0 <= position < 2**32:
        raise InvalidValue("names: position must be one that an earlier reply gave")
    fold = str if session.exact_names else str.casefold
    folded = fold(prefix)
    spellings = [] if position else [n for n in view.spellings(prefix) if fold(n) == folded]
    found: Iterable[str | None]
    if not position:
        found = map(name_of, view.identities(view.attributes()[:_ITEMS_AT_ONCE]))
        onward = 1
    else:
        records = list(islice(view.scan(Table.ITEMS, position.to_bytes(4)), _ITEMS_AT_ONCE))
        found = (name for _, name in names_among(records))
        onward = int.from_bytes(records[-1][0]) + 1 if records else store.numbering.next_number
    fitting = [n for n in found if n and len(n) < _LONGEST_NAME and fold(n).startswith(folded)]
    some = list(dict.fromkeys(spellings + fitting[:_MOST_NAMES]))
    return [some, onward if onward < store.numbering.next_number else None]
