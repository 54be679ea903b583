"""The lines that `leap simple parse` prints."""

from collections.abc import Iterator

from leapclassics.simple.grammars.grammar import Grammar
from leapclassics.simple.grammars.settings import setting
from leapclassics.simple.parsing.parser import Event, Recovery
from leapclassics.simple.parsing.recogniser import CLASSES, Block
from leapclassics.simple.parsing.results import Tree


class Printing:
    def __init__(self, grammar: Grammar, has_semantics: bool, shows_tree: bool) -> None:
        self._classes = {setting(grammar.settings, kind) for kind in CLASSES}
        self._has_semantics = has_semantics
        self._shows_tree = shows_tree

    def of_event(self, event: Event) -> list[str]:
        match event:
            case Recovery(line, kept):
                return [" ".join([f"ERROR {line} KEPT", *kept])]
            case _ if self._shows_tree:
                return []
            case str():
                return [event]
            case Block() if self._has_semantics:
                return event.lines()
            case Block():
                return [f"| {line}" if line else "|" for line in event.lines()]
            case Tree() if not self._has_semantics:
                right = " ".join(map(self._symbol, event.children))
                return [f"{event.production} {event.symbol} ::= {right}"]
        return []

    def of_tree(self, root: Tree) -> Iterator[str]:
        waiting = [(root, 0)]
        while waiting:
            tree, depth = waiting.pop()
            label = f"{tree.symbol} {tree.production}" if tree.production else self._symbol(tree)
            yield "  " * depth + label
            waiting += [(child, depth + 1) for child in reversed(tree.children)]

    def _symbol(self, tree: Tree) -> str:
        shows_text = tree.text is not None and tree.symbol in self._classes
        return f"{tree.symbol}({tree.text})" if shows_text else tree.symbol
