"""How a program reaches the store: through transactions of its own, or through its caller's.

A program that can write takes the writer when it first touches the store after a commit, even to
read. So its transactions are serializable and never have to be retried, which a program that has
printed something could not be.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from leapd.store.editing.editor import Editor, Triggers
from leapd.store.store import Store
from leapd.store.views.current import CurrentView
from leapd.store.views.pins import Pin
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction
from leapd.tasks.pieces import never
from leaplang.errors import Fault


class Access:
    """A job's own transactions. For one input, a shell may be a guest in its caller's."""

    can_write = True
    exact_names = False
    is_guest = False
    triggers: Triggers
    reserve: Callable[[int], None]
    """Refuses if the program may not allocate that many more bytes."""

    def __init__(
        self, store: Store, writes: bool, hold: float, on_abort: Callable[[], None] | None
    ) -> None:
        self.store = store
        self.transaction: Transaction | None = None
        self._current = CurrentView(self._open_view)
        self.view = cast(View, self._current)
        self.writes = writes
        self.on_edit: Callable[[], None] | None = None
        self.on_new_view: Callable[[], None] = never
        self._hold = hold
        self._on_abort = on_abort
        self._snapshot: Pin | None = None
        self._editor: Editor | None = None

    def _open_view(self) -> View:
        if self.writes or self.transaction is not None:
            return self.open().draft
        if self._snapshot is None:
            self._snapshot = self.store.pin()
        return self._snapshot.view

    def peek(self) -> View:
        """A view for looking up names, good until the next pause. It opens no transaction."""
        if self.transaction is not None:
            return self.transaction.draft
        return self._snapshot.view if self._snapshot else self.store.latest()

    @property
    def reads_snapshot(self) -> bool:
        return self._snapshot is not None and not self._snapshot.is_revoked

    def edit(self) -> Editor:
        """`open`, for a change that the program makes."""
        if self.on_edit is not None:
            self.on_edit()
        return self._editor or self.open()

    def open(self) -> Editor:
        if self._editor is None:
            self.transaction = self._begin()
            self._editor = Editor(self.store, self.transaction, self.triggers)
            self._leave_view()
        return self._editor

    def _begin(self) -> Transaction:
        if self.is_guest and self.transaction is not None:
            return self.transaction
        transaction = self.store.writer.begin(self._hold, self._on_abort)
        transaction.exact_names = self.exact_names
        return transaction

    def visit(self, callers: Transaction | View) -> None:
        """Works under a savepoint, or on a pinned view, until `end_visit` or `rollback`."""
        if isinstance(callers, Transaction):
            callers.check()
            callers.save()
            self.transaction = callers
        else:
            self._snapshot = self.store.pins.pin(callers)
        self.is_guest = True
        self._leave_view()

    def end_visit(self) -> None:
        """Leaves the guest's changes in the caller's transaction."""
        if self.is_guest:
            if self.transaction is not None:
                self.transaction.keep()
            self._end()

    def commit(self) -> None:
        if self.is_guest:
            return
        transaction = self._end()
        if transaction is not None and (group := transaction.commit()) is not None:
            group.settle()

    def rollback(self) -> None:
        was_guest, transaction = self.is_guest, self._end()
        if transaction is not None and not was_guest:
            transaction.rollback()
        elif transaction is not None and transaction.failure is None:
            transaction.undo()

    def _end(self) -> Transaction | None:
        transaction = self.transaction
        if self._snapshot is not None:
            self._snapshot.release()
        self.transaction = self._editor = self._snapshot = None
        self.is_guest = False
        self._leave_view()
        return transaction

    def _leave_view(self) -> None:
        self._current.forget()
        self.on_new_view()


class ReadingAccess(Access):
    """The access of a job whose caller may only read."""

    can_write = False

    def __init__(self, store: Store) -> None:
        super().__init__(store, False, 0, None)

    def _begin(self) -> Transaction:
        raise Fault("this access is read-only, so the program cannot change the store")


class JoinedAccess(Access):
    """A stored procedure joins its caller's transaction. With none, it reads its caller's view."""

    def __init__(self, store: Store, transaction: Transaction | None, view: View) -> None:
        super().__init__(store, False, 0, None)
        self.transaction = transaction
        self.can_write = transaction is not None
        self._given = view
        """The caller keeps it pinned."""

    def _open_view(self) -> View:
        return self._given if self.transaction is None else self.open().draft

    def peek(self) -> View:
        return self._open_view()

    def _begin(self) -> Transaction:
        if self.transaction is None:
            raise Fault("a procedure cannot change the store while it serves a query or a reader")
        return self.transaction

    def commit(self) -> None:
        raise Fault(
            "a stored procedure or trigger is part of its caller's transaction, "
            "so it cannot commit, sleep, read input or wait for a shared event"
        )
