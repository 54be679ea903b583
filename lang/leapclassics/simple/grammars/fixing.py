"""Removes precedence conflicts by restricted expansions, which leave the language as it is."""

from leapclassics.simple.grammars.analysis import analyse
from leapclassics.simple.grammars.grammar import Grammar, Production
from leapclassics.simple.grammars.settings import MARKERS, setting
from leapclient import Database


def fix(db: Database, grammar: Grammar) -> Grammar:
    """Removes every conflict, by adding symbols whose productions have no semantics.

    Args:
        db: As for `analyse`.
        grammar: It is not changed.

    Returns:
        A grammar of the same language, in which the old productions keep their numbers. It may
        still have other violations, such as equal right sides.

    Raises:
        AccessDenied: The database is read-only.
    """
    unexpanded = set(grammar.symbols)
    while conflicts := analyse(db, grammar).conflicts:
        first, second, relations, _ = conflicts[0]
        old, mark = (second, "-") if relations == "=<" else (first, "+")
        grammar = _expanded(grammar, old, mark, replaces_whole_sides=old in unexpanded)
        unexpanded.discard(old)
    return grammar


def _expanded(grammar: Grammar, old: str, mark: str, replaces_whole_sides: bool) -> Grammar:
    """A left expansion, marked `-`, spares the first place of a right side. `+` spares the last."""
    new = _unused(grammar, old, mark)

    def replaced(right: tuple[str, ...]) -> tuple[str, ...]:
        if right == (old,) and replaces_whole_sides:
            return (new,)
        spared = 0 if mark == "-" else len(right) - 1
        return tuple(new if each == old and at != spared else each for at, each in enumerate(right))

    productions = [each._replace(right=replaced(each.right)) for each in grammar.productions]
    artificial = Production(len(productions) + 1, new, (old,), has_semantics=False)
    return Grammar((*productions, artificial), grammar.settings)


def _unused(grammar: Grammar, name: str, mark: str) -> str:
    used = {*grammar.symbols, *(setting(grammar.settings, marker) for marker in MARKERS)}
    while name in used:
        name = f"{name[:-1]}{mark}>" if name[0] == "<" and name[-1] == ">" else name + mark
    return name
