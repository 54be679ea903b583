"""What a program can ask while it is compiled: the text of a macro, and the types of names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from leaplang import symbols
from leaplang.macros import bodies
from leaplang.macros.expander import DEEPEST_EXPRESSION, Expander
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Token
from leaplang.syntax.words import QUALIFIERS, RESERVED, TYPE_WORDS
from leaplang.types import Type

_MARKS = (
    "LABEL",
    "RECORD_CLASS",
    "BUILT_IN",
    "LPARRAY",
    "RESERVED",
    "DEFINE",
    "?",
    "CONSTANT",
    "LONG",
)
_BITS = {word: 1 << bit for bit, word in enumerate([*sorted(QUALIFIERS | TYPE_WORDS), *_MARKS])}
_BITS["BOOLEAN"] = _BITS["INTEGER"]
_WORDS_FOR_KINDS = {"item": "ITEMVAR", "record": "RECORD_POINTER", "truth": "INTEGER"}


class Inquiries:
    def __init__(self, expander: Expander, describe: Callable[[Cursor], list[str]]) -> None:
        """`describe` parses an expression, and gives the words that would declare its like."""
        self._expander, self._describe = expander, describe
        expander.directives.update(
            CVMS=self._macro_text,
            CVPS=self._argument_text,
            DECLARATION=self._declaration,
            CHECK_TYPE=self._check_type,
            EXPR_TYPE=self._expression_type,
        )

    def _name(self, word: Token) -> Token:
        expander = self._expander
        expander.expect("(", word)
        with expander.new_names():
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
        words = ["RESERVED"] * (name.value in RESERVED) if symbol is None else words_for(symbol)
        return word.changed("number", _bits(words))

    def _expression_type(self, word: Token) -> Token:
        self._expander.expect("(", word)
        cursor = Cursor(self._expander.read, DEEPEST_EXPRESSION)
        words = self._describe(cursor)
        self._expander.expect(")", word, cursor.take())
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


def words_for(symbol: symbols.Symbol) -> list[str]:
    words = [*symbol.qualifiers, *words_for_type(symbol.type)]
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


def words_for_type(type_: Type) -> Iterator[str]:
    if type_.of is not None:
        yield from words_for_type(type_.of)
    if (word := _WORDS_FOR_KINDS.get(type_.kind, type_.kind.upper())) in _BITS:
        yield word
