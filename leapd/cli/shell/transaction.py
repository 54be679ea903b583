r"""The transaction that lasts from \begin to \commit or \rollback."""

from __future__ import annotations

from contextlib import ExitStack, suppress

from leapclient import Database, LeapError, TransactionError
from leapd.cli.shell.rules import TypedRules


class _Undo(Exception):
    """A block is rolled back by an exception."""


class ShellTransaction:
    """While it is open, every call of the database from the shell's thread is part of it."""

    def __init__(self, db: Database, rules: TypedRules) -> None:
        self.loss: str | None = None
        """Why it was undone unasked. It still counts as open, so that nothing runs outside it."""
        self._db, self._rules = db, rules
        self._block: ExitStack | None = None

    @property
    def is_open(self) -> bool:
        return self._block is not None

    def begin(self) -> None:
        if self.is_open:
            raise TransactionError("a transaction is open already, and they do not nest here")
        with ExitStack() as block:
            block.enter_context(self._rules.back_on_failure())
            block.enter_context(self._db.transaction())
            self._block = block.pop_all()

    def fail_to_begin(self, reason: str) -> None:
        """The inputs that follow were meant for a transaction, so they must not run without."""
        self._block, self.loss = ExitStack(), reason

    def commit(self) -> None:
        if (loss := self.loss) is not None:
            self.roll_back()
            raise TransactionError(f"nothing was committed: {loss}")
        self._end("commit").close()

    def roll_back(self) -> None:
        with suppress(_Undo), self._end("roll back"):
            raise _Undo

    def _end(self, verb: str) -> ExitStack:
        block, self._block, self.loss = self._block, None, None
        if block is None:
            raise TransactionError(rf"there is no transaction to {verb}; \begin starts one")
        return block

    def check(self) -> None:
        if self.loss is not None:
            raise TransactionError(r"not run, since the transaction has failed; \rollback ends it")

    def find_loss(self) -> str | None:
        """Asks whether it has outlived a failure, and gives the reason if it has newly not."""
        if not self.is_open or self.loss is not None:
            return None
        try:
            self._db.prefixes()
        except LeapError as error:
            self.loss = error.message
        return self.loss
