"""MATCHES and REPLACE. They use RE2, whose search takes time linear in the length of the text."""

from __future__ import annotations

import functools
import re
from typing import Any

from leaplang.pattern import Facts
from leaplang.query.operations import LONGEST
from leaplang.query.rdf_terms import value_of

_LONGEST_PATTERN = 10_000
_FLAGS = frozenset("ims")


@functools.lru_cache(maxsize=64)
def _compiled(pattern: str, flags: str) -> Any:
    """The regular expression, or a text that says what is wrong with it."""
    import re2

    options = re2.Options()
    options.log_errors = False
    options.max_mem = 2**21
    try:
        return re2.compile(f"(?{flags}){pattern}" if flags else pattern, options)
    except re2.error as error:
        cause = error.args[0]
        return cause.decode(errors="replace") if isinstance(cause, bytes) else str(cause)
    except UnicodeError:
        return "it is not Unicode"


def complaint_about_pattern(pattern: object) -> str | None:
    if type(pattern := value_of(pattern)) is not str:
        return "a regular expression must be text"
    if len(pattern) > _LONGEST_PATTERN:
        return f"a regular expression may have {_LONGEST_PATTERN:,} characters"
    cause = _compiled(pattern, "")
    return f"this is not a regular expression: {cause:.200}" if type(cause) is str else None


def complaint_about_flags(flags: object) -> str | None:
    if type(flags) is str and len(flags) <= len(_FLAGS) and _FLAGS.issuperset(flags):
        return None
    return 'the flags of a regular expression are text, of the letters "i", "m" and "s"'


def _expression(pattern: Any, flags: Any) -> Any:
    if complaint_about_flags(flags) or complaint_about_pattern(pattern):
        return None
    expression = _compiled(value_of(pattern), flags)
    return None if type(expression) is str else expression


def matches(facts: Facts, text: Any, pattern: Any, flags: Any = "") -> bool | None:
    text, expression = value_of(text), _expression(pattern, flags)
    if type(text) is not str or expression is None:
        return None
    # In bytes, since the library would otherwise count the characters before the match.
    return expression.search(text.encode(errors="replace")) is not None


def replace(facts: Facts, text: Any, pattern: Any, new: Any, flags: Any = "") -> str | None:
    r"""In `new`, \1 to \9 are the groups, \0 is the whole match, and \\ is a backslash."""
    text, new, expression = value_of(text), value_of(new), _expression(pattern, flags)
    if type(text) is not str or type(new) is not str or expression is None:
        return None
    template = re.split(r"\\([0-9\\])", new)
    if any(each != "\\" and int(each) > expression.groups for each in template[1::2]):
        return None
    parts: list[str] = []
    done = length = 0
    last = None
    for found in expression.finditer(text):
        # The library gives an empty match again if it had to look ahead for it.
        if found.span() == last:
            continue
        last = found.span()
        parts.append(text[done : found.start()])
        done = found.end()
        for place, each in enumerate(template):
            facts.check()
            parts.append((found[int(each)] or "") if place % 2 and each != "\\" else each)
            length += len(parts[-1])
            if length > LONGEST[str]:
                return None
    return "".join([*parts, text[done:]])
