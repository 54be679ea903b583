"""From Python's values to item numbers, and back."""

from __future__ import annotations

import marshal
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from leapclient.errors import InvalidValue, NotFound
from leapclient.kinds import plain_document
from leapclient.values import (
    ANY,
    INTEGERS,
    MAX_BRACKET_DEPTH,
    Item,
    Scalar,
    Triple,
    check_bracket_depth,
    plain_scalar,
)
from leapd.store.editing.editor import Editor
from leapd.store.model.backend import Numbers
from leapd.store.model.identity import LONG_RECORD, Bracket, Identity, key_of
from leapd.store.views.view import View, matches
from leapd.tasks.pieces import Pause, never, paced
from leaplang.host import BINDIT

NOTHING = BINDIT
"""Stands for a value that no item has. It is in no triple."""

_MOST_BRACKETS_IN_VALUE = 1000
_MADE_ANEW = frozenset([Bracket, dict, type(None)])


def find(view: View, value: object, depth: int = 1) -> int:
    """The item of a value, or NOTHING."""
    if (type(value) is str and value.isascii()) or (type(value) is int and value in INTEGERS):
        return view.find(value) or NOTHING
    if isinstance(value, Item):
        return NOTHING if view.identity(value.number) is None else value.number
    if isinstance(value, Triple):
        check_bracket_depth(depth)
        return view.find(tuple(find(view, part, depth + 1) for part in value)) or NOTHING
    return view.find(key_of(plain_scalar(value))) or NOTHING


def require(view: View, value: object) -> int:
    item = find(view, value)
    if item == NOTHING:
        raise NotFound(f"there is no item {value!r:.200}")
    return item


def intern(editor: Editor, value: object, depth: int = 1) -> int:
    """The item of a value, created if need be. A bracketed triple is made too."""
    if (type(value) is str and value.isascii()) or (type(value) is int and value in INTEGERS):
        return editor.intern(value)
    if isinstance(value, Item):
        return require(editor.draft, value)
    if isinstance(value, Triple):
        check_bracket_depth(depth)
        attribute, object_, its_value = (intern(editor, part, depth + 1) for part in value)
        editor.make(attribute, object_, its_value)
        if not editor.draft.has(attribute, object_, its_value):
            raise InvalidValue("a trigger erased the triple that was to be bracketed")
        return editor.bracket((attribute, object_, its_value))
    # A cancelled task interns too, when it puts a notice back.
    return editor.intern(plain(value, editor.breathe))


def plain(value: object, pause: Pause) -> Scalar:
    """`plain_scalar`, giving way within a large document."""
    return plain_document(value, pause) if isinstance(value, dict) else plain_scalar(value)


def searches(
    view: View, pattern: Sequence[object], pause: Pause, depth: int = 0
) -> Iterator[Numbers]:
    """What to search for, with 0 for ANY: more than one thing if a bracketed triple holds ANY."""
    check_bracket_depth(depth)
    choices: list[Any] = []
    for part in pattern:
        if part is ANY:
            choices.append([0])
        elif isinstance(part, Triple):
            brackets: list[int] = []
            choices.append(brackets)
            for each in searches(view, part, pause, depth + 1):
                for found in matches(view, *each, pause):
                    pause()
                    brackets += filter(None, map(view.find, found))
        else:
            choices.append([find(view, part)])
    return paced(product(*choices), pause)


def value_of(view: View, item: int) -> Any:
    return _as_value(view, item, view.identity(item), 1, [_MOST_BRACKETS_IN_VALUE])


def values_of(view: View, items: Sequence[int], pause: Pause = never) -> list[Any]:
    """It pauses only between large documents, or many."""
    try:
        return view.known_values(items)
    except KeyError:
        found = view.identities(items, pause)
    if _MADE_ANEW.isdisjoint(map(type, found)):
        return found
    size = 0
    for place, (item, identity) in enumerate(zip(items, found, strict=True)):
        if type(identity) is dict:
            found[place] = marshal.loads(packed := marshal.dumps(identity))
            if (size := size + len(packed)) > LONG_RECORD:
                size = 0
                pause()
        else:
            found[place] = _as_value(view, item, identity, 1, [_MOST_BRACKETS_IN_VALUE])
    return found


class MustPause(Exception):
    """The work is too long for a fast path, which has pinned nothing and so cannot pause."""


def values_at_once(view: View, items: Sequence[int]) -> list[Any]:
    """As `values_of`, but it raises MustPause in place of pausing."""
    return values_of(view, items, _refuse_to_pause)


def _refuse_to_pause() -> None:
    raise MustPause


def _as_value(
    view: View, item: int, identity: Identity | None, depth: int, allowance: list[int]
) -> Any:
    if type(identity) is dict:
        # The quickest way to a deep copy.
        return marshal.loads(marshal.dumps(identity))
    if not isinstance(identity, Bracket):
        return (Item(item) if item else ANY) if identity is None else identity
    # A program can nest brackets without limit, so the deepest are given as nameless Items.
    allowance[0] -= 1
    if depth > MAX_BRACKET_DEPTH or allowance[0] < 0:
        return Item(item)
    return Triple(
        *(
            _as_value(view, part, view.identity(part), depth + 1, allowance)
            for part in identity.parts
        )
    )


def describe_ambiguity(name: str, spellings: Sequence[str]) -> str:
    listed = ", ".join(f'"{spelling}"' for spelling in sorted(spellings))
    return f"{name} could be any of {listed}; write the one that you mean"
