"""Finds the first symbol that no sentence has in its place, and what could stand there.

A precedence parser notices an error later, and knows only that it has a bad handle. This is
Earley's recogniser, for grammars with no empty right side.
"""

from collections.abc import Sequence
from typing import NamedTuple

from leapclassics.simple.grammars.grammar import Grammar

END = ""
"""Is expected after a whole sentence."""


class _State(NamedTuple):
    left: str | None
    unread: tuple[str, ...]
    origin: int


def first_misfit(
    grammar: Grammar, goal: str, symbols: Sequence[str | None]
) -> tuple[int, list[str]]:
    """Its index, which is past the last if they all fit, and the basic symbols expected there."""
    waiting: list[dict[str, list[_State]]] = []
    states = [_State(None, (goal, END), 0)]
    for index, symbol in enumerate([*symbols, None]):
        waiting.append({})
        for state in states:
            if not state.unread:
                found = _advanced(waiting[state.origin][str(state.left)])
            else:
                waiting[index].setdefault(wanted := state.unread[0], []).append(state)
                found = [
                    _State(wanted, p.right, index) for p in grammar.productions if p.left == wanted
                ]
            states += [each for each in found if each not in states]
        if not symbol or symbol not in waiting[index]:
            break
        states = _advanced(waiting[index][symbol])
    nonbasic = grammar.nonbasic
    return index, sorted(each for each in waiting[index] if each not in nonbasic)


def _advanced(states: list[_State]) -> list[_State]:
    return [state._replace(unread=state.unread[1:]) for state in states]
