"""The runtime functions that are written in line, and how.

In a template, a, b and c are the arguments, and `slow` is the function itself, which is called
for the cases that are rare or wrong, and for long strings, whose memory it charges.
"""

from __future__ import annotations

import ast
import functools
import operator
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from leaplang.runtime import arithmetic, arrays, control, sets, strings
from leaplang.runtime.allowance import LONG_TEXT
from leaplang.runtime.strings import Substrings

# Python compares integers of up to 30 bits much faster than others.
_IS_SMALL = f"a < {2**30 - 1} and a > {1 - 2**30}"
# `a ← a & b` copies a only if it has a reference besides its variable, `text` and this argument.
_APPENDING_NEEDS_CARE = (
    f"len(a) > {LONG_TEXT} and (references(a) > 3 or len(a) > {strings.LONGEST_STRING - LONG_TEXT})"
)
_TEXTS: dict[object, str] = {
    operator.add: "a + b",
    operator.sub: "a - b",
    operator.mul: "a * b",
    operator.neg: "-a",
    operator.eq: "a == b",
    operator.ne: "a != b",
    operator.lt: "a < b",
    operator.le: "a <= b",
    operator.gt: "a > b",
    operator.ge: "a >= b",
    operator.not_: "not a",
    operator.and_: "a & b",
    operator.or_: "a | b",
    operator.xor: "a ^ b",
    operator.getitem: "a[b]",
    arithmetic.exact: f"a if {_IS_SMALL} or {-(2**63)} <= a < {2**63} else slow(a)",
    arithmetic.word: f"a if {_IS_SMALL} or {-(2**35)} <= a < {2**35} else slow(a)",
    arithmetic.from_truth: "-1 if a else 0",
    arithmetic.divide: "a / b",
    arithmetic.quotient: "a // b if a >= 0 and b > 0 else slow(a, b)",
    arithmetic.remainder: "a % b if a >= 0 and b > 0 else slow(a, b)",
    arithmetic.larger: "a if a >= b else b",
    arithmetic.smaller: "a if a <= b else b",
    strings.code_of: "ord(a[0]) if a else 0",
    strings.character: "chr(a) if a >= 0 and a < 0xD800 else slow(a)",
    strings.seven_bit_character: "chr(a & 127)",
    strings.equal: "a == b",
    strings.rest: f"a[1:] if len(a) <= {LONG_TEXT} else slow(a)",
    strings.limited: f"a if len(a) <= {LONG_TEXT} else slow(a)",
    strings.before_joining: f"(len(b) > {LONG_TEXT} or {_APPENDING_NEEDS_CARE}) and slow(a, b)",
    strings.before_short_append: f"{_APPENDING_NEEDS_CARE} and slow(a, b)",
    Substrings.one: "a[b - 1] if b > 0 and b <= len(a) else slow(a, b)",
    Substrings.code_at: "ord(a[b - 1]) if b > 0 and b <= len(a) else slow(a, b)",
    Substrings.between: (
        f"a[b - 1 : c] if b > 0 and b <= c <= len(a) and c - b < {LONG_TEXT} else slow(a, b, c)"
    ),
    Substrings.counted: (
        f"a[b - 1 : b + c - 1] if b > 0 and 0 < c <= len(a) - b + 1 and c <= {LONG_TEXT} "
        "else slow(a, b, c)"
    ),
    sets.members_of: "a.members",
    sets.is_among: "a in b",
    control.is_within: "b >= a and b < c",
    arrays.record_of: "a if a and a.shape == b else slow(a, b)",
}
_UNCHECKED: dict[object, str] = {Substrings.one: "a[b - 1]", Substrings.code_at: "ord(a[b - 1])"}
BUILT_INS = {"len": len, "ord": ord, "chr": chr, "references": sys.getrefcount}
PARAMETERS = {"a": 0, "b": 1, "c": 2}


Filler = Callable[[Callable[[str], ast.expr]], Any]
"""Makes a new copy of a tree. Its argument is called for each name, in the order of evaluation."""


class Template(NamedTuple):
    filled: Filler
    uses: list[int]
    """The arguments that it mentions, in the order of evaluation."""
    is_direct: bool
    """Whether it uses each argument once, in order."""


def _filler(node: Any) -> Filler:
    if isinstance(node, ast.Name):
        return lambda name: name(node.id)
    if isinstance(node, ast.Constant):
        return lambda name: ast.Constant(node.value)
    if isinstance(node, ast.BinOp):
        left, right = _filler(node.left), _filler(node.right)
        return lambda name: ast.BinOp(left(name), node.op, right(name))
    if isinstance(node, ast.Compare):
        first, rest = _filler(node.left), _filler(node.comparators)
        return lambda name: ast.Compare(first(name), node.ops, rest(name))
    if isinstance(node, list):
        members = list(map(_filler, node))
        return lambda name: [each(name) for each in members]
    if not isinstance(node, ast.expr):
        return lambda name: node
    # A node's fields are in the order of evaluation, for all that templates use.
    kind, fields = type(node), [_filler(getattr(node, field)) for field in node._fields]
    return lambda name: kind(*[each(name) for each in fields])


@functools.cache
def _parsed(text: str) -> Template:
    filled, uses = _filler(ast.parse(text, mode="eval").body), []

    def note(name: str) -> ast.expr:
        if name in PARAMETERS:
            uses.append(PARAMETERS[name])
        return ast.Constant(None)

    filled(note)
    return Template(filled, uses, uses == list(range(len(uses))))


def template_for(function: object) -> Template | None:
    text = _TEXTS.get(function)
    return None if text is None else _parsed(text)


def unchecked_template(function: object) -> Template:
    """For a position that is known to be inside the string."""
    return _parsed(_UNCHECKED[function])
