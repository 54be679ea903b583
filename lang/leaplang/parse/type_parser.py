"""The words that begin a declaration: qualifiers and a type."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Token
from leaplang.syntax.words import ODD_LETTERS, QUALIFIERS, TYPE_WORDS
from leaplang.types import BOOLEAN, CONTEXT, NOTHING, REAL, SIMPLE_TYPES, Type


class Declarator(NamedTuple):
    type: Type
    qualifiers: frozenset[str]
    is_item: bool
    """Whether it declares items, and not itemvars."""
    first_name: Token | None
    """A word after the type that turned out to be what is declared."""


def is_word(token: Token) -> bool:
    """Whether it can be declared, as even a reserved word can."""
    if token.kind == "stray":
        return token.value in ODD_LETTERS
    return token.kind not in ("string", "number") and token.value is not None


def parse_type(cursor: Cursor, declares: bool = True) -> Declarator:
    qualifiers: set[str] = set()
    type_: Type | None = None
    last = ""
    first_name = None
    while token := cursor.accept(*QUALIFIERS, *TYPE_WORDS, "LONG", "?"):
        may_be_name = type_ is not None and declares and token.kind not in ("ARRAY", "PROCEDURE")
        if may_be_name and not is_word(cursor.peek()):
            first_name = token
            break
        if token.kind in TYPE_WORDS:
            type_ = _extended(cursor, type_, token, qualifiers)
            last = token.kind
            if last == "PROCEDURE":
                break
        else:
            qualifiers.add(token.kind)
    if type_ is None and not cursor.at("LABEL", "RECORD_CLASS"):
        raise cursor.unexpected("a type, such as INTEGER or ITEMVAR")
    return Declarator(type_ or NOTHING, frozenset(qualifiers), last == "ITEM", first_name)


def _extended(cursor: Cursor, inner: Type | None, word: Token, qualifiers: set[str]) -> Type:
    kind = inner.kind if inner else ""
    if word.kind == "ARRAY" and kind != "array":
        return Type("array", inner or REAL)
    if word.kind in ("ITEM", "ITEMVAR") and kind != "item":
        return Type("item", inner, is_checked="CHECKED" in qualifiers)
    if word.kind == "PROCEDURE" and kind != "array" and inner != CONTEXT:
        return Type("procedure", BOOLEAN if "MATCHING" in qualifiers else inner)
    if inner is not None:
        raise word.error(f"there is no such type as {inner} {word.text.lower()}")
    if word.kind != "RECORD_POINTER":
        return SIMPLE_TYPES[word.kind]
    cursor.expect("(", "and the classes that it may point to")
    names = {token.value for token in cursor.separated(lambda: cursor.expect("name"))}
    cursor.expect(")")
    pointer = Type("record")
    return pointer if "ANY_CLASS" in names else replace(pointer, classes=frozenset(names))
