"""Advice about a name that is not declared."""

from __future__ import annotations

import re

from leaplang.symbols import Scope
from leaplang.syntax.cursor import NOT_EQUAL
from leaplang.syntax.tokens import Token, suggestion
from leaplang.syntax.words import RESERVED

_FROM_OTHER_LANGUAGES = {
    "BREAK": "DONE leaves a loop",
    "EXIT QUIT HALT STOP": "DONE leaves a loop, and HALTF stops the program",
    "NAME NAMEOF PNAME": "CVIS gives an item's name",
    "LEN SIZE COUNT STRLEN": "LENGTH gives the size of a string, a set or a list",
    "STR TOSTRING ITOA": "CVS gives the digits of an integer, and CVG those of a real",
    "INT ATOI": "the type is INTEGER, and CVD reads one from a string",
    "FLOAT DOUBLE": "the type is REAL",
    "BOOL": "the type is BOOLEAN",
    "CHAR TEXT": "the type is STRING",
    "VAR": "a declaration starts with its type, as in INTEGER n",
    "FUNCTION DEF FUNC PROC": "the word is PROCEDURE, after the type of any result",
    "PRINTLN PRINTF WRITE WRITELN ECHO PUTS": "PRINT writes to the terminal",
    "READ READLN READLINE": "INCHWL reads a line",
    "ELIF ELSIF ELSEIF": "write ELSE IF",
    "ENDIF FI ENDFOR ENDWHILE": "put several statements between BEGIN and END",
    "SWITCH": "the word is CASE",
    "REPEAT": "write DO … UNTIL",
    "NONE": "the empty values are NULL, PHI, NIL and NULL_RECORD",
    "SUBSTR SUBSTRING": "a part of a string is s[i TO j] or s[i FOR n]",
    "RANDOM RAND": "RAN(0) gives a random real",
    "ADD INSERT APPEND": "MAKE adds a triple, and PUT adds an item to a set or a list",
    "CONTAINS STARTS_WITH ENDS_WITH LOWER UPPER TRIM NUMBER IS_NUMBER IS_NAME ROUND FLOOR"
    " CEILING SELECT": "it is known only in queries",
}
_ADVICE = {word: text for words, text in _FROM_OTHER_LANGUAGES.items() for word in words.split()}
_LINKS = ("OF", "IS", "XOR", "EQV", "ASSOC")
_LINK_AHEAD = re.compile(rf"\s*[+*]?\s*(?:[⊗≡`]|(?:{'|'.join(_LINKS)})\b)", re.IGNORECASE)
_ASSIGNMENT_AHEAD = re.compile(r"\s*(?:←|:=)")


def complaint_about(name: Token, before: Token | None, scope: Scope) -> str:
    """`before` is the token before the name."""
    if name.text.endswith("!") and name.text_after.startswith("="):
        return NOT_EQUAL
    return f"{name.describe()} is not declared{_advice(name, before, scope)}"


def _advice(name: Token, before: Token | None, scope: Scope) -> str:
    after, word = name.text_after, name.value
    own: list[str] = []
    built_in = list(RESERVED)
    for known in scope.visible_names():
        symbol = scope.find(known.upper())
        (built_in if symbol is not None and symbol.at is None else own).append(known)
    if near := suggestion(name.text, own):
        return near
    if before is not None and before.kind == "FOREACH":
        return f"; declare it, as in ITEMVAR {name.text}"
    follows_link = before is not None and (before.kind in _LINKS or before.value == "IS")
    if (follows_link and not after.startswith("(")) or _LINK_AHEAD.match(after):
        return f"; declare it, as in ITEM {name.text}, or quote it"
    if _ASSIGNMENT_AHEAD.match(after):
        return f"; declare it at the start of a block, as in INTEGER {name.text}"
    if word in _ADVICE:
        return f"; {_ADVICE[word]}"
    # A slip changes the length little. SETBREAK is no misspelling of BREAK.
    return suggestion(name.text, [each for each in built_in if abs(len(each) - len(word)) < 2])
