"""What a program can ask while it is compiled: CVMS, CVPS, DECLARATION and CHECK_TYPE."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from leaplang import symbols
from leaplang.macros import bodies
from leaplang.macros.expander import Expander
from leaplang.syntax.tokens import Token
from leaplang.syntax.words import QUALIFIERS, RESERVED, TYPE_WORDS
from leaplang.types import Type

_MARKS = ("LABEL", "RECORD_CLASS", "BUILT_IN", "LPARRAY", "RESERVED", "DEFINE", "?")
_BITS = {word: 1 << bit for bit, word in enumerate([*sorted(QUALIFIERS | TYPE_WORDS), *_MARKS])}
_BITS["BOOLEAN"] = _BITS["INTEGER"]
_WORDS_FOR_KINDS = {"item": "ITEMVAR", "record": "RECORD_POINTER"}


class Inquiries:
    def __init__(self, expander: Expander) -> None:
        self._expander = expander
        expander.directives.update(
            CVMS=self._macro_text,
            CVPS=self._argument_text,
            DECLARATION=self._declaration,
            CHECK_TYPE=self._check_type,
        )

    def _name(self, word: Token) -> Token:
        expander = self._expander
        expander.expect("(", word)
        name = expander.name(expander.unexpanded(), f"a name in {word.text}")
        expander.expect(")", word)
        return name

    def _macro_text(self, word: Token) -> Token:
        name = self._name(word)
        macro = self._expander.scope.find(name.value)
        if not isinstance(macro, symbols.Macro):
            raise name.error(f"{name.text} is not a macro")
        pieces = (f"\x7f{each + 1}" if isinstance(each, int) else each for each in macro.pieces)
        return word.changed("string", "".join(pieces))

    def _argument_text(self, word: Token) -> Token:
        self._expander.expect("(", word)
        found = bodies.next_formal(self._expander.texts.top)
        if found is None:
            raise word.error("CVPS needs a formal of the macro that it stands in")
        self._expander.expect(")", word)
        return word.changed("string", found[1])

    def _declaration(self, word: Token) -> Token:
        name = self._name(word)
        symbol = self._expander.scope.find(name.value)
        words = ["RESERVED"] * (name.value in RESERVED) if symbol is None else _describe(symbol)
        return word.changed("number", _bits(words))

    def _check_type(self, word: Token) -> Token:
        self._expander.expect("(", word)
        words = []
        while (token := self._expander.expanded()).kind != ")":
            words.append(token.value if token.kind == "name" else token.kind)
            if words[-1] not in _BITS:
                raise token.error(f"expected a word of a declaration, found {token.describe()}")
        return word.changed("number", _bits(words))


def _bits(words: Iterable[str]) -> int:
    bits = 0
    for word in words:
        if word in ("ITEM", "ITEMVAR") and bits & _BITS["ARRAY"]:
            bits ^= _BITS["ARRAY"] | _BITS["LPARRAY"]
        bits |= _BITS[word]
    return bits


def _describe(symbol: symbols.Symbol) -> list[str]:
    words = [*symbol.qualifiers, *_type_words(symbol.type)]
    match symbol:
        case symbols.DeclaredItem():
            words[-1] = "ITEM"
        case symbols.Predeclared():
            words.append("BUILT_IN")
        case symbols.Label():
            words.append("LABEL")
        case symbols.RecordClass():
            words.append("RECORD_CLASS")
        case symbols.Synonym():
            words.append("RESERVED")
        case symbols.Macro():
            words.append("DEFINE")
    return words


def _type_words(type_: Type) -> Iterator[str]:
    if type_.of is not None:
        yield from _type_words(type_.of)
    if (word := _WORDS_FOR_KINDS.get(type_.kind, type_.kind.upper())) in _BITS:
        yield word
