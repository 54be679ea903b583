"""The simple precedence parser, which calls an action for each reduction."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from leapclassics.base.places import Place, Source
from leapclassics.simple.grammars.analysis import Analysis
from leapclassics.simple.grammars.grammar import Production
from leapclassics.simple.grammars.settings import RECOVERY_STACK, setting
from leapclassics.simple.parsing.recogniser import (
    STRING,
    TERMINAL,
    Block,
    Recogniser,
    Token,
    Unclosed,
)
from leapclassics.simple.parsing.results import Action, Context, Parse, Tree
from leapclient import CompileError, InvalidValue, LeapError, LimitExceeded, RunError

MAX_RESCANS = 1000
"""In a row, with no progress in the real input."""


class Recovery(NamedTuple):
    line: int
    kept: list[str]


Event = Tree | Block | Recovery | LeapError | str
"""A reduction, a block, a syntax error, a diagnostic or an emitted line."""


def parse(
    analysis: Analysis,
    text: str,
    actions: Mapping[int, Action] | None = None,
    *,
    file: str = "input",
) -> Parse:
    """Parses a text, and recovers from its errors as the grammar's settings say.

    Args:
        analysis: That of the grammar.
        text: The input.
        actions: By production number. Each is called with a list of the handle's values and a
            Context, and returns the phrase's value. A symbol's value is its text, and a phrase with
            no action has the value of its first symbol. An action's exception passes through.
        file: The input's name in diagnostics.

    Returns:
        The outcome, which also tells of any errors in the text.

    Raises:
        InvalidValue: The grammar has violations, or its SEQUENCE is not one of its left sides.
    """
    return Parser(analysis, Source(file, text), actions or {}).run()


def goal_of(analysis: Analysis) -> str:
    """The symbol that a parse must reach. Raises InvalidValue if the grammar cannot be used."""
    if violations := analysis.violations:
        raise InvalidValue("this is not a simple precedence grammar", notes=violations)
    goal = setting(analysis.grammar.settings, "SEQUENCE") or analysis.goals[0]
    if goal not in analysis.leftmost:
        raise InvalidValue(f"SEQUENCE is {goal}, which is the left side of no production")
    return goal


class _SyntaxError(Exception):
    pass


class _Stopped(Exception):
    pass


class Parser:
    """`listen` hears of each event as it happens."""

    def __init__(
        self,
        analysis: Analysis,
        source: Source,
        actions: Mapping[int, Action],
        listen: Callable[[Event], object] | None = None,
    ) -> None:
        self.tokens_read: list[Token] = []
        self._goal = goal_of(analysis)
        self._settings = analysis.grammar.settings
        self._block_opening = setting(self._settings, "SCAN_STOP")
        self._signs = {pair: "".join(signs) for pair, signs in analysis.relations.items()}
        self._by_right_side = {each.right: each for each in analysis.grammar.productions}
        self._source = source
        self._actions = actions
        self._listen = listen
        self._input = Recogniser(analysis.grammar, source)
        self._context = Context(self._input.quotes, self._report)
        self._outcome = Parse()
        self._trees: list[Tree] = []
        self._values: list[Any] = []
        self._ahead: Token
        self._renamings: set[str] = set()
        """What the top of the stack has been since it last changed in any other way."""
        self._rescans = 0

    def run(self) -> Parse:
        outcome = self._outcome
        try:
            self._read()
            while not self._is_finished():
                try:
                    self._advance()
                except _SyntaxError as error:
                    self._recover(str(error))
        except Unclosed as error:
            self._report(error)
        except _Stopped:
            pass
        else:
            outcome.verdict = "RECOVERED" if outcome.errors else "ACCEPTED"
            outcome.tree, outcome.value = self._trees[0], self._values[0]
        return outcome

    def _report(self, event: Event) -> None:
        if isinstance(event, str):
            self._outcome.output.append(event)
        elif isinstance(event, Block):
            self._outcome.output += event.lines()
        elif isinstance(event, Recovery):
            self._outcome.errors.append(event.line)
        elif isinstance(event, LeapError):
            self._outcome.diagnostics.append(event)
        if self._listen:
            self._listen(event)

    def _read(self) -> None:
        self._input.quotes = self._context.quotes
        self._ahead = self._input.next()
        self.tokens_read.append(self._ahead)
        self._renamings.clear()

    def _is_finished(self) -> bool:
        is_alone = self._ahead.kind == TERMINAL and len(self._trees) == 1
        return is_alone and self._trees[0].symbol == self._goal

    def _advance(self) -> None:
        """The bottom of the stack yields to every symbol, and every symbol takes over TERMINAL."""
        ahead = self._ahead
        if ahead.kind == TERMINAL:
            if not self._trees:
                raise _SyntaxError(f"expected {self._goal}, but found {ahead.text}")
            self._reduce()
        elif ahead.symbol is None:
            raise _SyntaxError(f"{_described(ahead)} is of a class that the grammar lacks")
        elif not self._trees:
            self._shift(ahead.symbol)
        elif not (sign := self._signs.get((top := self._trees[-1].symbol, ahead.symbol))):
            raise _SyntaxError(f"{top} may not be followed by {_described(ahead)}")
        elif sign == ">":
            self._reduce()
        else:
            self._shift(ahead.symbol)

    def _shift(self, symbol: str) -> None:
        ahead = self._ahead
        self._trees.append(Tree(symbol, ahead.place.line, ahead.place.column or 1, ahead.text))
        self._values.append(ahead.text)
        if symbol == self._block_opening:
            self._report(self._input.block(ahead))
        self._read()

    def _reduce(self) -> None:
        start, production = self._handle()
        handle = tuple(self._trees[start:])
        value = self._act(production, start, handle)
        del self._trees[start:], self._values[start:]
        if (inserted := self._context._inserted) is not None:
            self._rescan(inserted, handle[0])
            return
        line, column = handle[0].line, handle[0].column
        self._trees.append(Tree(production.left, line, column, None, production.number, handle))
        self._values.append(value)
        self._report(self._trees[-1])

    def _handle(self) -> tuple[int, Production]:
        """Where the handle starts in the stack, and its production."""
        trees = self._trees
        start, sign = len(trees) - 1, None
        while start and (sign := self._sign_before(start)) == "=":
            start -= 1
        right = tuple(tree.symbol for tree in trees[start:])
        if start and sign != "<":
            raise _SyntaxError(f"{trees[start - 1].symbol} may not be followed by {right[0]}")
        if not (production := self._by_right_side.get(right)):
            before = f"before {self._ahead.text:.40}"
            raise _SyntaxError(f"{before}, no production has the right side {' '.join(right):.200}")
        if len(right) > 1:
            self._renamings.clear()
        else:
            self._renamings.add(right[0])
        if production.left in self._renamings:
            raise _SyntaxError(f"the reductions of {production.left} go round in a cycle")
        return start, production

    def _sign_before(self, index: int) -> str | None:
        return self._signs.get((self._trees[index - 1].symbol, self._trees[index].symbol))

    def _act(self, production: Production, start: int, handle: tuple[Tree, ...]) -> Any:
        if not (production.has_semantics and production.number in self._actions):
            return self._values[start]
        context = self._context
        context.handle, context.position = handle, start + 1
        value = self._actions[production.number](self._values[start:], context)
        if (reason := context._reason) is not None:
            place = place_of(handle[0], self._source)
            self._report(place.error(RunError, reason) if isinstance(reason, str) else reason)
            raise _Stopped
        return value

    def _rescan(self, text: str, first: Tree) -> None:
        self._context._inserted = None
        before = self._input.real_left
        self._input.insert(text)
        self._rescans = self._rescans + 1 if self._input.real_left == before else 1
        if self._rescans == MAX_RESCANS:
            problem = f"there were {MAX_RESCANS:,} rescans with no progress in the input"
            self._report(place_of(first, self._source).error(LimitExceeded, problem))
            raise _Stopped
        self._read()

    def _recover(self, problem: str) -> None:
        self._report(self._ahead.place.error(CompileError, problem))
        kept = []
        for tree, name in zip(self._trees, RECOVERY_STACK, strict=False):
            if tree.symbol != setting(self._settings, name):
                break
            kept.append(tree.symbol)
        del self._trees[len(kept) :], self._values[len(kept) :]
        self._report(Recovery(self._ahead.place.line, kept))
        self._drop()

    def _drop(self) -> None:
        """Drops symbols through ERRORSCAN, and reports each pair that cannot be adjacent."""
        last, block_end = (setting(self._settings, name) for name in ("ERRORSCAN", "SCAN_START"))
        previous: Token | None = None
        while (token := self._ahead).kind != TERMINAL:
            if previous and (previous.symbol, token.symbol) not in self._signs:
                problem = f"{_described(previous)} may not be followed by {_described(token)}"
                self._report(token.place.error(CompileError, problem))
            is_last = token.kind != STRING and token.text == last
            if token.symbol == self._block_opening:
                self._input.block(token)
                is_last |= last == block_end
            self._read()
            if is_last:
                return
            previous = token
        raise _Stopped


def place_of(tree: Tree, source: Source) -> Place:
    text = source.lines[tree.line - 1] if source.lines else ""
    return Place(source.name, tree.line, text, tree.column)


def _described(token: Token) -> str:
    return f"{token.text:.40} ({token.kind})"
