"""Asks a stored rule for its rows, on behalf of a program."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from leapd.query.planning.scope import Relations, Scope
from leapd.query.search import Searches
from leapd.store.editing.editor import Triggers


class Stored(Triggers, Relations, Protocol):
    """The stored procedures and rules, as a running program needs them."""


def rows_of_rule(
    searches: Searches, scope: Scope, name: str, arguments: Sequence[object]
) -> Iterator[list[Any]]:
    """Each row has the values of those arguments that are None."""
    from leapd.query.answer import Answer
    from leapd.query.planning.binding import compile_text

    free = [place for place, value in enumerate(arguments) if value is None]
    terms = [f"x{n}" if value is None else f"$x{n}" for n, value in enumerate(arguments)]
    call = f"{name}({', '.join(terms)})"
    listed = ", ".join(terms[place] for place in free)
    text = f"{listed} | {call}" if free else f"holds | holds IN {{TRUE}} AND {call}"
    given = {f"x{n}": value for n, value in enumerate(arguments) if value is not None}
    for count, found in enumerate(Answer(searches, scope, compile_text(text, scope), given).rows()):
        scope.hold(count + 1, f"of the rule {name}")
        yield list(found) if free else []
