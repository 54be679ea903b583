"""The leftmost and rightmost sets of a grammar, its precedence relations, and its violations."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from leapclassics.simple.grammars.grammar import Grammar
from leapclient import Database

Sets = dict[str, list[str]]
Relations = dict[tuple[str, str], dict[str, list[int]]]


class Conflict(NamedTuple):
    """A pair of symbols with several `relations`, such as "=<", and the productions behind them."""

    first: str
    second: str
    relations: str
    productions: list[int]


@dataclass(frozen=True)
class Analysis:
    """What `analyse` returns. Symbols are in the order of their numbers throughout.

    Attributes:
        grammar: The grammar.
        leftmost: For each non-basic symbol, those that can begin a phrase of it.
        rightmost: Likewise, those that can end one.
        relations: For each related pair, and each of "=", "<" and ">" that holds, the numbers of
            the productions that give it.
        conflicts: The pairs that have more than one relation.
        same_right_sides: The numbers of each group of productions that share a right side.
        goals: The symbols that are on no right side.
    """

    grammar: Grammar
    leftmost: Sets
    rightmost: Sets
    relations: Relations
    conflicts: list[Conflict]
    same_right_sides: list[list[int]]
    goals: list[str]

    @property
    def violations(self) -> list[str]:
        """A line for each reason why this is not a simple precedence grammar."""
        lines = [
            [first, relations, second, "FROM", *map(str, productions)]
            for first, second, relations, productions in self.conflicts
        ]
        lines += [["SAME RIGHT SIDE", *map(str, group)] for group in self.same_right_sides]
        if len(self.goals) != 1:
            lines.append(["GOALS:", *self.goals])
        if self.grammar.symbols == self.grammar.nonbasic:
            lines.append(["NO BASIC SYMBOLS"])
        return [" ".join(line) for line in lines]


def analyse(db: Database, grammar: Grammar) -> Analysis:
    """Finds the precedence relations of a grammar.

    Args:
        db: A database that can be written, such as a scratch store. Its path queries find the
            leftmost and rightmost sets, in a transaction that is then undone.
        grammar: From `read_grammar` or `fix`.

    Returns:
        The analysis, whether or not it has violations.

    Raises:
        AccessDenied: The database is read-only.
    """
    leftmost, rightmost = _closure(db, grammar, 0), _closure(db, grammar, -1)
    relations = _relations(grammar, leftmost, rightmost)
    conflicts = [
        Conflict(*pair, "".join(signs), sorted({n for each in signs.values() for n in each}))
        for pair, signs in relations.items()
        if len(signs) > 1
    ]
    by_right_side = defaultdict(list)
    for production in grammar.productions:
        by_right_side[production.right].append(production.number)
    same = [group for group in by_right_side.values() if len(group) > 1]
    used = {symbol for right in by_right_side for symbol in right}
    goals = [symbol for symbol in grammar.nonbasic if symbol not in used]
    return Analysis(grammar, leftmost, rightmost, relations, conflicts, same, goals)


class _Undo(Exception):
    pass


def _closure(db: Database, grammar: Grammar, side: int) -> Sets:
    """For each left side, the symbols that it leads to by taking `right[side]` again and again."""
    symbols = grammar.symbols
    number = {symbol: index for index, symbol in enumerate(symbols)}
    sets: Sets = {symbol: [] for symbol in grammar.nonbasic}
    with suppress(_Undo), db.transaction() as tx:
        step = tx.new()
        tx.make_many((step, number[p.left], number[p.right[side]]) for p in grammar.productions)
        for left, reached in tx.foreach("u, s | $step+ OF u IS s ORDER BY s", step=step):
            sets[symbols[left]].append(symbols[reached])
        raise _Undo
    return sets


def _relations(grammar: Grammar, leftmost: Sets, rightmost: Sets) -> Relations:
    def given_by(first: str, second: str) -> Iterator[tuple[str, str, str]]:
        beginnings = leftmost.get(second, [])
        yield first, second, "="
        yield from ((first, each, "<") for each in beginnings)
        for ending in rightmost.get(first, []):
            yield from ((ending, each, ">") for each in (second, *beginnings))

    causes = defaultdict(set)
    for production in grammar.productions:
        for pair in set(pairwise(production.right)):
            for relation in given_by(*pair):
                causes[relation].add(production.number)
    number = {symbol: index for index, symbol in enumerate(grammar.symbols)}
    relations: Relations = {}
    for key in sorted(causes, key=lambda r: (number[r[0]], number[r[1]], "=<>".index(r[2]))):
        relations.setdefault(key[:2], {})[key[2]] = sorted(causes[key])
    return relations
