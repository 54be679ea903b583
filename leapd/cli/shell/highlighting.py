"""Colours an input by the tokens that the compiler will see."""

from __future__ import annotations

from collections.abc import Callable

from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.formatted_text.utils import split_lines
from prompt_toolkit.lexers import Lexer

from leapd.cli.shell.inputs import is_command, is_query, tokens_of, word_of
from leaplang.syntax.words import QUERY_WORDS, RESERVED

STATEMENT_WORDS = frozenset([*RESERVED, "IS"])

_KEYWORD = "bold ansiblue"
_STYLES = {
    "string": "ansigreen",
    "open": "ansigreen",
    "number": "ansicyan",
    "parameter": "ansimagenta",
    "comment": "italic ansibrightblack",
}


class Highlighter(Lexer):
    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        lines = list(split_lines(_styled(document.text)))
        return lambda number: list(lines[number]) if number < len(lines) else []


def _styled(text: str) -> StyleAndTextTuples:
    if is_command(text):
        word, blank, rest = text.partition(" ")
        return [(_KEYWORD, word), ("", blank + rest)]
    as_query = is_query(text)
    keywords = QUERY_WORDS if as_query else STATEMENT_WORDS
    pieces: StyleAndTextTuples = []
    end = 0
    for token in tokens_of(text, as_query):
        style = _KEYWORD if word_of(token) in keywords else _STYLES.get(token.kind, "")
        pieces += ("", text[end : token.offset]), (style, token.text)
        end = token.offset + len(token.text)
    return [*pieces, ("", text[end:])]
