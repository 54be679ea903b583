"""A text of rules to be stored: cut into its rules, read back, and checked against the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from leaplang.errors import Place
from leaplang.pattern import CallElement
from leaplang.query.compiler import compile_rule
from leaplang.query.parser import ParsedRule, QueryParser
from leaplang.query.relations import Relations, StoredRules, by_name
from leaplang.syntax.tokens import Source

_DEEPEST_INDENT = 200


class RuleText(NamedTuple):
    """One rule, with blanks before it that keep its columns."""

    line: int
    text: str


class NamedRules(NamedTuple):
    name: str
    heading: str
    width: int
    place: Place
    texts: list[RuleText]


class _Excerpt(Source):
    def __init__(self, file: str, rule: RuleText) -> None:
        super().__init__(file, rule.text)
        self._lines_before = rule.line - 1

    def place(self, offset: int) -> Place:
        place = super().place(offset)
        return place._replace(line=place.line + self._lines_before)


def split_rules(text: str, file: str) -> list[NamedRules]:
    """Raises CompileError unless the text is all rules, and they have no parameters."""
    named = by_name(QueryParser(Source(file, text), lambda word: False).stored_rules())
    return list(map(_named, named.values()))


def _named(rules: Sequence[ParsedRule]) -> NamedRules:
    first, texts = rules[0], list(map(_text_of, rules))
    return NamedRules(first.name.text, first.heading, len(first.head), first.name.place, texts)


def _text_of(rule: ParsedRule) -> RuleText:
    start, place = rule.start, rule.start.place
    indent = " " * min(place.column - 1, _DEEPEST_INDENT)
    return RuleText(place.line, indent + start.source.text[start.offset : rule.end.offset + 1])


def read_rules(file: str, texts: Iterable[RuleText], exact_names: bool) -> list[ParsedRule]:
    parsers = (QueryParser(_Excerpt(file, text), lambda word: False) for text in texts)
    return [
        rule._replace(is_stored=True, exact_names=exact_names)
        for parser in parsers
        for rule in parser.stored_rules()
    ]


class RuleChecker:
    """Compiles stored rules, each only once."""

    def __init__(self, stored: StoredRules, is_procedure: Callable[[str], bool]) -> None:
        self._relations = Relations((), stored, is_procedure, compile_rule)

    def check(self, named: Iterable[Sequence[ParsedRule]]) -> Iterator[CallElement]:
        """Checks the rules and all that they call, and yields their calls of procedures."""
        relations = self._relations
        for rules in named:
            relations.require(rules)
        relations.check_all()
        while relations.procedure_calls:
            yield relations.procedure_calls.popleft()

    def words_in(self, word: str) -> dict[str, bool]:
        """What the rules of a name call as elements: True for a relation, False for a function."""
        return self._relations.words_in.get(word, {})
