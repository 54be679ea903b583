"""Completes commands, files, keywords, declared identifiers and the names of items."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from time import monotonic

from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document

from leapclient import LeapError
from leapd.cli import formats
from leapd.cli.shell.commands import COMMANDS, commands_like
from leapd.cli.shell.highlighting import STATEMENT_WORDS
from leapd.cli.shell.inputs import is_query, tokens_of
from leapd.cli.shell.interpreter import Interpreter
from leaplang.check.linking import PREDECLARED
from leaplang.syntax.words import QUERY_WORDS

_MOST_NAMES = 100
_SECONDS_OF_SEARCH = 2.0
_SECONDS_FOR_MORE = 0.3
_COMMAND = re.compile(r"\s*\\(\w*)(\s+)?")
_WORD = re.compile(r'(?:<[A-Za-z][\w+.\-]*:[^\s<>"]*|(?:\w*:(?!=))?\w*)\Z')
_LONGEST_WORD = 500


class ShellCompleter(Completer):
    """It asks the database, so it belongs on a thread of its own."""

    def __init__(self, interpreter: Interpreter, is_wanted: Callable[[Document], bool]) -> None:
        self._interpreter = interpreter
        self._is_wanted = is_wanted

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterator[Completion]:
        text = document.text_before_cursor
        command = _COMMAND.match(text)
        if command is None:
            as_query = is_query(document.text)
            declared = dict(self._interpreter.declared)
            words = QUERY_WORDS if as_query else {*STATEMENT_WORDS, *PREDECLARED.symbols}
            yield from self._words(
                document, text, as_query, words, self._relations() if as_query else declared
            )
        elif not command[2]:
            for name in (each for each in COMMANDS if each.startswith(command[1])):
                yield Completion(name, -len(command[1]), display_meta=COMMANDS[name].summary)
        elif commands_like(command[1]) == ["load"]:
            path = Document(text.rpartition(" ")[2])
            yield from PathCompleter(expanduser=True).get_completions(path, event)
        elif commands_like(command[1]) == ["rules"]:
            typed = text[command.end() :]
            for word, name in sorted(self._relations(("RULE",)).items()):
                if word.startswith(typed.upper()):
                    yield Completion(name, -len(typed))
        elif commands_like(command[1]) in (["explain"], ["watch"]):
            query = text[command.end() :]
            yield from self._words(document, query, True, QUERY_WORDS, self._relations())
        else:
            yield from self._words(document, text[command.end() :], True, (), {})

    def _relations(self, kinds: tuple[str, ...] = ("RULE", "MATCHING")) -> dict[str, str]:
        """The rules and matching procedures, by their upper case."""
        stored = []
        with suppress(LeapError):
            stored = self._interpreter.db.procedures()
        names = (each.name for each in stored if each.heading.startswith(kinds))
        return {name.upper(): name for name in names} | self._interpreter.rules.names

    def _words(
        self,
        document: Document,
        text: str,
        as_query: bool,
        keywords: Iterable[str],
        declared: dict[str, str],
    ) -> Iterator[Completion]:
        typed, offered = _last_word(text, as_query), set()
        for kind, words in (("declared", declared.values()), ("", keywords)):
            for word in sorted(words) if typed else ():
                if word.upper().startswith(typed.upper()):
                    offered.add(word)
                    yield Completion(word, -len(typed), display_meta=kind)
        # In a query, a rule's name hides no item.
        declared = {} if as_query else declared
        taken = {*keywords, *declared}
        with suppress(LeapError):
            for name in islice(self._items(document, typed, as_query, taken), _MOST_NAMES):
                # A declared item is offered once.
                if name.strip('"') not in offered or name.strip('"').upper() not in declared:
                    yield Completion(name, -len(typed), display_meta="item")

    def _items(
        self, document: Document, typed: str, as_query: bool, taken: set[str]
    ) -> Iterator[str]:
        """Each as it must be written."""
        is_quoted = typed.startswith('"')
        start = typed[1:].replace('""', '"') if is_quoted else typed
        prefixes = self._interpreter.db.prefixes() if as_query and not is_quoted else {}
        prefix, colon, local = start.partition(":")
        if colon and prefix in prefixes:
            start = f"<{prefixes[prefix]}{local}"
        shorten = formats.short_names(prefixes)
        for name in self._names(document, start):
            needs_quotes = is_quoted or name.upper() in taken or not _is_bare(name, as_query)
            yield formats.spelled(name, needs_quotes, shorten)

    def _names(self, document: Document, start: str) -> Iterator[str]:
        link, deadline = self._interpreter.db._link, monotonic() + _SECONDS_OF_SEARCH
        position: int | None = 0
        seen: set[str] = set()
        while position is not None and monotonic() < deadline and self._is_wanted(document):
            names, position = link.request("names", [start, position])[0]
            yield from sorted(name for name in {*names} - seen if name.isprintable())
            seen.update(names)
            if seen:
                deadline = min(deadline, monotonic() + _SECONDS_FOR_MORE)


def _last_word(text: str, as_query: bool) -> str:
    for token in tokens_of(text, as_query):
        if token.kind == "open" and token.text.startswith('"'):
            return token.text
    found = _WORD.search(text[-_LONGEST_WORD:])
    return found[0] if found else ""


def _is_bare(name: str, as_query: bool) -> bool:
    """Whether it is one identifier or one IRI."""
    token = next(tokens_of(name, as_query), None)
    if token is None or token.text != name:
        return False
    return name.isidentifier() if token.kind == "name" else token.value == name and name[0] == "<"
