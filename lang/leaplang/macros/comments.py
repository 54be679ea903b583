"""Notices a comment that lacks its semicolon, and so takes the next statement with it."""

from __future__ import annotations

import re

from leaplang.symbols import Scope
from leaplang.syntax.scanner import spelled

_STATEMENT = re.compile(
    r"""\s*(?:(?:IF|FOR|FOREACH|WHILE)\b.{1,200}\b(?:THEN|DO)\s+)?(?:BEGIN\s+)?(?:
        (?P<variable>[\w!$]+)\s*(?:\[.{1,200}\]\s*)?(?:←|:=)
      | (?P<callee>[\w!$]+)\s*\(.*\)\s*(?:(?:←|:=).*|END\s*)?\Z
      | (?P<procedure>[\w!$]+)\s*\Z
      | (?:MAKE|ERASE)\s+\S+\s*(?:⊗|OF\b|XOR\b).{1,200}(?:≡|\bIS\b|\bEQV\b)
      | (?:PUT|REMOVE)\s+\S+\s+(?:IN|FROM)\s+(?P<collection>[\w!$]+)\s*\Z
      | RETURN\s*\(.*\)\s*\Z
      | (?-i:INTEGER|REAL|STRING|BOOLEAN|ITEMVAR|ITEM)\s+
        (?:ARRAY\s+\w+\s*\[.*:.*\]|PROCEDURE\s+\w+\s*(?:\(.*)?|\w+(?:\s*,\s*\w+)*)\s*\Z
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_LONGEST_LINE = 300
_MOST_LINES = 4
_CHARACTERS_READ = 2**14
"""At each end of a comment."""
SWALLOWS = "this comment runs to the next ';', so it swallows"


def _is_statement(line: str, scope: Scope) -> bool:
    found = _STATEMENT.match(line[:_LONGEST_LINE])
    if found is None or found.lastgroup is None:
        return found is not None
    symbol = scope.find(spelled(found[found.lastgroup]).upper())
    if found.lastgroup == "procedure":
        # A line of one word is more often the end of a sentence than the call of a routine.
        return symbol is not None and symbol.at is not None and symbol.type.kind == "procedure"
    return symbol is not None


def swallowed_statement(comment: str, scope: Scope) -> str | None:
    """The statement that it ends with, after prose. Code that is all commented out is meant so."""
    if len(comment) > 2 * _CHARACTERS_READ:
        comment = f"{comment[:_CHARACTERS_READ]}\n{comment[-_CHARACTERS_READ:]}"
    lines = [line for line in comment.split("\n") if line.strip()]
    if len(lines) < 2 or _is_statement(lines[0], scope):
        return None
    for count in range(1, min(_MOST_LINES, len(lines) - 1) + 1):
        first, text = lines[-count], " ".join(line.strip() for line in lines[-count:])
        goes_on = first.count("(") > first.count(")") or first.rstrip()[-1] in ",&+←="
        if (count == 1 or goes_on) and _is_statement(text, scope):
            return text
    return None
