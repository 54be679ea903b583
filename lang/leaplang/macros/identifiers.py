"""Identifiers that have odd letters, such as `SEAT#`, `A⊂B` and `V.2`.

The scanner stops at such a character, because a program may also use it alone, as a macro or a
delimiter, and need not put blanks around it. Only the declarations can tell which is meant.
"""

from __future__ import annotations

import re

from leaplang.symbols import Macro, Scope
from leaplang.syntax.scanner import spelled
from leaplang.syntax.tokens import GLYPH_CODES, Token
from leaplang.syntax.words import ODD_LETTERS, RESERVED

JOINERS = frozenset([*ODD_LETTERS, *(GLYPH_CODES.get(each, each) for each in ODD_LETTERS), "."])
_ODD = re.escape("".join(sorted(JOINERS)))
_LONGEST = 200
_WHOLE = {
    False: re.compile(rf"(?:[^\Wε]|[!$\x18{_ODD}]){{0,{_LONGEST}}}"),
    True: re.compile(rf"[A-Za-z0-9!$\x18{_ODD}]{{0,{_LONGEST}}}"),
}
_AFTER_A_NEW_NAME = re.compile(r"\s*[,;()\[=]|\s+[#!]|\s*\Z")


def whole(text: str, start: int, is_archive: bool) -> str:
    """The longest identifier that could start there."""
    found = _WHOLE[is_archive].match(text, start)
    return found[0] if found else ""


def key(identifier: str) -> str:
    """What a scope knows it by."""
    word = spelled(identifier)
    return word if word in JOINERS else word.upper()


def widen(token: Token, scope: Scope, delimiters: str, is_new: bool) -> None:
    """Makes the token all of its identifier, if more is meant. `is_new` where one is declared."""
    source = token.source
    text = whole(source.text, token.offset, source.is_archive)
    if scope.find(key(text)) is None:
        for delimiter in delimiters:
            text = text.partition(delimiter)[0]
    if len(text) <= len(token.text):
        return
    if scope.find(key(text)) is None and _has_parts(token, text, scope):
        end = token.offset + len(text)
        if not (is_new and _AFTER_A_NEW_NAME.match(source.text, end)):
            return
    token.kind, token.text, token.value = "name", text, key(text)


def _has_parts(first: Token, text: str, scope: Scope) -> bool:
    """Whether it makes sense as several tokens, as `x#note` and `STEP.5` may."""
    if text[len(first.text)] == "." and (
        first.value in RESERVED or isinstance(scope.find(first.value), Macro)
    ):
        return True
    return any(isinstance(scope.find(key(each)), Macro) for each in JOINERS.intersection(text))
