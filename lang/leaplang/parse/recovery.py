"""Finds the way back into a program after an error, for a compilation that goes on.

Text that is skipped may have declared names, so no name in it is later reported as undeclared.
"""

from __future__ import annotations

from collections.abc import Callable

from leaplang.errors import CompileError
from leaplang.macros.expander import Expander
from leaplang.problems import Problems, Undeclared
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Token
from leaplang.syntax.words import DECLARATION_STARTS

_OPENERS = ("BEGIN", "START_CODE", "QUICK_CODE")
_DEEPEST = 200


class Recovery:
    def __init__(
        self, expander: Expander, problems: Problems, block: Callable[[Token], object]
    ) -> None:
        """`block` parses a block, given its BEGIN."""
        self.cursor = Cursor(self._read if problems.goes_on else expander.read, _DEEPEST)
        self._expander, self._problems, self._block = expander, problems, block
        self._resumed_at: Token | None = None

    def _read(self) -> Token:
        try:
            token = self._expander.read()
        except CompileError:
            self.give_up()
            raise
        if token.text == '"' and self.cursor.open_blocks:
            # Since the quote that is really missing, strings have been read as code.
            del self._problems.errors[1:]
            self.give_up()
            raise token.error("this string has no closing quote")
        return token

    def give_up(self) -> None:
        """Makes the next error the last. After one in a macro or a file, no text can be trusted."""
        self._problems.goes_on = False

    def report(self, error: CompileError) -> None:
        """Raises the error, unless parsing can go on."""
        if not self._problems.goes_on:
            raise error
        if self.cursor.at("end"):
            # A skip may have taken the END that is missing now.
            earlier = self._problems.errors
            raise next((each for each in earlier if not isinstance(each, Undeclared)), error)
        # An error just where the last skip ended only says that the statement is incomplete.
        if self.cursor.peek() is not self._resumed_at:
            self._problems.report(error)

    def skip_statement(self) -> None:
        """Up to its semicolon. A block in it is still parsed, for the errors of its own."""
        cursor, depth, parentheses = self.cursor, 0, 0
        while not cursor.at("end") and (depth or not cursor.at("END")):
            if cursor.at(";") and not depth and parentheses <= 0:
                break
            before, token = cursor.last, self._take()
            if token.kind == "BEGIN" and not depth and not (before and before.kind == "OF"):
                self._block(token)
                continue
            depth += (token.kind in _OPENERS) - (token.kind == "END")
            if token.kind == "(" and cursor.peek().kind in DECLARATION_STARTS:
                parentheses += 1
            elif token.kind == ")":
                parentheses = 0
        self._resumed_at = cursor.peek()

    def skip_formals(self) -> None:
        """Up to the semicolon after them."""
        cursor = self.cursor
        while not cursor.at("end", "BEGIN", "END"):
            if self._take().kind == ")" and cursor.at(";"):
                break
        self._resumed_at = cursor.peek()

    def _take(self) -> Token:
        token = self.cursor.take()
        if token.kind == "name":
            self.excuse(token)
        return token

    def excuse(self, *names: Token) -> None:
        self._problems.excused.update(name.value for name in names)
