"""Runs the two translators that SIMPLE has of its own, and that are written with it."""

from collections.abc import Callable, Mapping
from typing import Any

from leapclassics.base.places import Source
from leapclassics.simple.grammars.analysis import analyse
from leapclassics.simple.grammars.grammar import Grammar, Production
from leapclassics.simple.grammars.settings import Settings, setting
from leapclassics.simple.parsing.expectation import END, first_misfit
from leapclassics.simple.parsing.parser import Event, Parser
from leapclassics.simple.parsing.recogniser import INTEGER, STRING, WORD, Block, Unclosed
from leapclassics.simple.parsing.results import Action
from leapclient import CompileError, Database, LeapError

Rules = Mapping[str, Action | None]
"""Productions, each as `LEFT ::= RIGHT SIDE`, with their actions. The goal is first."""

_CLASS_NAMES = {WORD: "a word", INTEGER: "an integer", STRING: "a string"}


def translate(
    db: Database,
    settings: Settings,
    rules: Rules,
    source: Source,
    on_block: Callable[[Block], object] | None = None,
) -> Any:
    """The goal's value. Raises the first error in `source`."""

    def listen(event: Event) -> None:
        if isinstance(event, LeapError):
            raise event if isinstance(event, Unclosed) else _explained(grammar, parser)
        if on_block and isinstance(event, Block):
            on_block(event)

    productions = tuple(
        Production(number, left, tuple(right), has_semantics=True)
        for number, (left, _, *right) in enumerate(map(str.split, rules), 1)
    )
    actions = {number: action for number, action in enumerate(rules.values(), 1) if action}
    grammar = Grammar(productions, settings)
    parser = Parser(analyse(db, grammar), source, actions, listen)
    return parser.run().value


def _explained(grammar: Grammar, parser: Parser) -> CompileError:
    """The user never sees this grammar, so its error names only what can be typed."""
    tokens = parser.tokens_read
    goal = grammar.productions[0].left
    index, expected = first_misfit(grammar, goal, [each.symbol for each in tokens])
    names = {END: setting(grammar.settings, "TERMINAL"), **_CLASS_NAMES}
    *others, last = (names.get(each, each) for each in expected)
    choice = f"{', '.join(others)} or {last}" if others else last
    found = "a string" if tokens[index].kind == STRING else f"{tokens[index].text:.40}"
    return tokens[index].place.error(CompileError, f"expected {choice}, but found {found}")
