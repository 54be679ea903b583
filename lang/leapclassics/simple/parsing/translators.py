"""Runs the two translators that SIMPLE has of its own, and that are written with it."""

from collections.abc import Callable, Mapping
from typing import Any

from leapclassics.base.places import Source
from leapclassics.simple.grammars.analysis import analyse
from leapclassics.simple.grammars.grammar import Grammar, Production
from leapclassics.simple.grammars.settings import Settings
from leapclassics.simple.parsing.parser import Event, Parser
from leapclassics.simple.parsing.recogniser import Block
from leapclassics.simple.parsing.results import Action
from leapclient import Database, LeapError

Rules = Mapping[str, Action | None]
"""Productions, each as `LEFT ::= RIGHT SIDE`, with their actions."""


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
            raise event
        if on_block and isinstance(event, Block):
            on_block(event)

    productions = tuple(
        Production(number, left, tuple(right), has_semantics=True)
        for number, (left, _, *right) in enumerate(map(str.split, rules), 1)
    )
    actions = {number: action for number, action in enumerate(rules.values(), 1) if action}
    return Parser(analyse(db, Grammar(productions, settings)), source, actions, listen).run().value
