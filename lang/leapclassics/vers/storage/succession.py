"""Decides whether the graph of a stored program is also one of a new text."""

from leapclassics.vers.syntax.code import Kind, Sort, Statement
from leapclassics.vers.syntax.outline import Outline
from leapclassics.vers.syntax.tokens import scan

_TYPES = (Sort.COMPOUND_TYPE, Sort.NODE_TYPE)


def successors(old: list[Outline], new: list[Outline]) -> list[int] | None:
    """For each old block its index in `new`, or None if the old graph does not fit the new text.

    It fits if the data blocks, the headers and the types are the same. Routines may be added.
    """
    unmatched: dict[object, list[int]] = {}
    for index, block in enumerate(new):
        unmatched.setdefault(_shape(block), []).append(index)
    indices = []
    for block in old:
        if not (candidates := unmatched.get(_shape(block))):
            return None
        indices.append(candidates.pop(0))
    added = (new[index] for candidates in unmatched.values() for index in candidates)
    return indices if all(block.header.head for block in added) else None


def _shape(block: Outline) -> object:
    """The tokens of the lines that govern stored objects."""
    return tuple(
        (token.kind, token.text)
        for each in block.statements
        if not block.header.head or _governs(each)
        for line in each.lines
        for token in scan(line)[:-1]
    )


def _governs(each: Statement) -> bool:
    declares_type = any(declaration.sort in _TYPES for declaration in each.declarations)
    return declares_type or each.kind in (Kind.ROUTINE, Kind.SELECTOR)
