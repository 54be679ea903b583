"""The rules that have been typed. The shell puts them before each query that calls them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from leapclient import Database, LeapError, NotFound, QueryError
from leapd.cli import console
from leapd.cli.shell.inputs import tokens_of
from leaplang.errors import CompileError
from leaplang.syntax.tokens import Source, suggestion


def _called_in(text: str) -> set[str]:
    pairs = pairwise(tokens_of(text, as_query=True))
    return {token.value for token, after in pairs if token.kind == "name" and after.kind == "("}


class RuledQuery(NamedTuple):
    """A query with rules before it. Places in it are reported as they were typed."""

    parts: list[tuple[str, str]]
    """The name of each, and its text."""

    @property
    def text(self) -> str:
        return "\n".join(text for _, text in self.parts)

    def warn(self, warnings: list[str]) -> None:
        def placed(found: re.Match[str]) -> str:
            return "{}:{}".format(*self._place_of(int(found[1])))

        for warning in warnings:
            console.say(re.sub(r"^query:(\d+)", placed, warning))

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        try:
            yield
        except LeapError as error:
            if error.file == "query" and error.line:
                error.file, error.line = self._place_of(error.line)
            raise

    def _place_of(self, line: int) -> tuple[str, int]:
        for name, text in self.parts[:-1]:
            if line <= (count := text.count("\n") + 1):
                return name, line
            line -= count
        return "query", line


class TypedRules:
    def __init__(self) -> None:
        self._texts: dict[str, list[str]] = {}
        """By name, in upper case."""
        self.names: dict[str, str] = {}
        self._growing: set[str] = set()
        """The names to which another rule adds. For the others, it starts afresh."""
        self._stored: dict[str, tuple[str, list[str]]] = {}
        """The names and texts that `store` has taken away, in case that is rolled back."""

    def take_from(self, text: str) -> str:
        """Keeps the rules that the text starts with, and gives what follows them."""
        from leaplang.query.parser import QueryParser

        try:
            rules = QueryParser(Source("input", text), lambda word: False).rules()
        except CompileError as error:
            raise QueryError(error.message, *error.place, error.notes) from None
        for rule in rules:
            word = rule.name.value
            if word not in self._growing:
                if word in self._texts:
                    console.say(f"this replaces the earlier rules of {self.names[word]}")
                self._texts[word], self.names[word] = [], rule.name.text
                self._growing.add(word)
            self._texts[word].append(text[rule.start.offset : rule.end.offset + 1])
        rest = text[rules[-1].end.offset + 1 :] if rules else text
        return rest.lstrip() if next(tokens_of(rest, as_query=True), None) else ""

    def before(self, query: str) -> RuledQuery:
        """The query with the rules that it calls, directly or not."""
        self._growing.clear()
        parts, unused = [("query", query)], dict(self._texts)
        # The list grows as it is read.
        for _, text in parts if unused else ():
            for word in sorted(_called_in(text) & unused.keys()):
                parts.append((f"rule {self.names[word]}", "\n".join(unused.pop(word))))
        return RuledQuery(parts[::-1])

    def store(self, db: Database) -> list[str]:
        """Defines them all. From then on queries call the stored ones."""
        if not self._texts:
            raise NotFound("no rules have been typed")
        source = "\n".join(text for texts in self._texts.values() for text in texts)
        defined = db.define(source, file="shell")
        self._stored |= {word: (self.names[word], texts) for word, texts in self._texts.items()}
        self._texts, self.names, self._growing = {}, {}, set()
        return defined

    @contextmanager
    def back_on_failure(self) -> Iterator[None]:
        """If the block fails, the rules stored in it count as typed again, unless replaced."""
        self._stored = {}
        try:
            yield
        except BaseException:
            for word in self._stored.keys() - self._texts.keys():
                self.names[word], self._texts[word] = self._stored[word]
            raise

    def show(self, db: Database, name: str) -> None:
        """Prints the typed and the stored rules of a name, or with no name those of all."""
        found = [(word, "typed", "\n".join(texts)) for word, texts in self._texts.items()]
        names = dict(self.names)
        for each in db.procedures():
            if each.heading.startswith("RULE"):
                word = each.name.upper()
                names.setdefault(word, each.name)
                hidden = "; the typed rules hide it" * (word in self._texts)
                found.append((word, f"stored from {each.file}{hidden}", each.text or "# lost"))
        found = [each for each in found if name.upper() in ("", each[0])]
        if name and not found:
            raise NotFound(f"there is no rule {name}{suggestion(name, names.values())}")
        for word, origin, text in sorted(found, key=itemgetter(0)):
            print(console.on_one_line(f"# {names[word]}, {origin}"))
            print(console.visible(text))
        if not found:
            console.say("no rules have been typed or stored")
