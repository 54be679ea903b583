"""Conditional compilation: IFC, CASEC, and the loops WHILEC, FORC and FORLC."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from leaplang.macros import bodies
from leaplang.macros.definitions import DEFINERS
from leaplang.macros.expander import Constant, Expander
from leaplang.symbols import Macro
from leaplang.syntax.tokens import Token

_OPENERS = ("IFC", "IFCR", "WHILEC", "FORC", "FORLC", "CASEC")


class Conditionals:
    def __init__(self, expander: Expander) -> None:
        self._expander = expander
        self.is_past_program = False
        """Whether the last END has been read, after which no ENDC need come."""
        expander.directives.update(
            IFC=self._if,
            IFCR=self._if,
            ELSEC=self._else,
            ENDC=self._end,
            WHILEC=self._while,
            FORC=self._for,
            FORLC=self._for_list,
            CASEC=self._case,
        )

    @property
    def _open(self) -> list[Token]:
        return self._expander.open_conditionals

    def unclosed(self) -> tuple[Token, str] | None:
        """The innermost word that still lacks its ENDC, and the complaint."""
        return (self._open[-1], f"this {self._open[-1].text} has no ENDC") if self._open else None

    def _number(self, word: Token, end: str) -> int | float:
        value, found = self._expander.constant()
        self._expander.expect(end, word, found)
        return _as_number(value)

    def _if(self, word: Token) -> None:
        if self._number(word, "THENC") or self._skip(word, "ELSEC", "ENDC") == "ELSEC":
            self._open.append(word)

    def _else(self, word: Token) -> None:
        if not self._open or self._open[-1].kind not in ("IFC", "IFCR"):
            raise word.error("this ELSEC follows no IFC")
        self._skip(self._open.pop(), "ENDC")

    def _end(self, word: Token) -> Token | None:
        if not self._open:
            raise word.error("this ENDC ends nothing")
        return None if self._open.pop().kind in ("IFC", "IFCR") else word

    def _skip(self, word: Token, *ends: str) -> str:
        """Macros are expanded on the way, since one may hold the end; but not under IFCR."""
        expander = self._expander
        inner = [word.kind]
        pair, previous, defining = expander.delimiters[-1][:2], "", False
        while True:
            is_body = (defining and previous in ("=", "&")) or previous == "DOC"
            if is_body and expander.texts.next_character() == pair[0]:
                token = expander.texts.delimited(pair)
            elif "IFCR" in inner or defining or previous == "NOMAC":
                token = expander.unexpanded()
            else:
                token = expander.expanded(skipping=True)
            previous = token.kind
            defining = previous in DEFINERS or (defining and previous != ";")
            if previous == "end" and self.is_past_program:
                self._open.append(word)
                return previous
            if previous == "end":
                raise word.error(f"this {word.text} has no ENDC")
            if len(inner) == 1 and previous in ends:
                return previous
            if previous in _OPENERS:
                inner.append(previous)
            elif previous == "ENDC":
                inner.pop()

    def _texts(self, word: Token) -> list[str]:
        """The bodies up to ENDC."""
        self._open.append(word)
        texts = []
        while True:
            text, end = self._expander.body()
            texts.append(text)
            if end.kind != "," or word.kind != "CASEC":
                self._expander.expect("ENDC", word, end)
                return texts

    def _macro(self, word: Token, text: str, formals: list[str]) -> Macro:
        pieces = self._expander.pieces(text, formals, word.source.is_archive)
        return Macro(word.kind, pieces=pieces, is_archive=word.source.is_archive)

    def _repeat(self, word: Token, formals: list[str], values: Iterable[str]) -> None:
        macro, turns = self._macro(word, self._texts(word)[0], formals), iter(values)

        def next_turn() -> None:
            if (value := next(turns, None)) is not None:
                self._expander.open(macro, [value], word, next_turn)

        next_turn()

    def _case(self, word: Token) -> None:
        index = int(self._number(word, "OFC"))
        texts = self._texts(word)
        if not 0 <= index < len(texts):
            raise word.error(f"CASEC index {index} is outside 0 to {len(texts) - 1}")
        self._expander.open(self._macro(word, texts[index], []), [], word)

    def _while(self, word: Token) -> None:
        text, end = self._expander.body()
        self._expander.expect("DOC", word, end)
        condition = self._macro(word, f"{text} DOC", [])

        def turns() -> Iterator[str]:
            while True:
                self._expander.open(condition, [], word)
                if not self._number(word, "DOC"):
                    return
                yield ""

        self._repeat(word, [], turns())

    def _variable(self, word: Token) -> str:
        expander = self._expander
        name = expander.name(expander.unexpanded(), f"a name after {word.text}")
        if not expander.texts.accept("="):
            expander.expect("←", word)
        return str(name.value)

    def _for(self, word: Token) -> None:
        variable = self._variable(word)
        first, step, last = (self._number(word, end) for end in ("STEPC", "UNTILC", "DOC"))

        def values() -> Iterator[str]:
            value = first
            while (value - last) * step <= 0:
                yield bodies.as_text(value)
                value += step

        self._repeat(word, [variable], values())

    def _for_list(self, word: Token) -> None:
        variable = self._variable(word)
        values = self._expander.arguments(word)
        self._expander.expect("DOC", word)
        self._repeat(word, [variable], values)


def _as_number(value: Constant) -> int | float:
    return (ord(value[0]) if value else 0) if isinstance(value, str) else value
