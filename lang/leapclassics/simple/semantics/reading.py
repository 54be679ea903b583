"""Reads a file of semantics."""

from typing import Any, NamedTuple

from leapclassics.base.places import Place, Source
from leapclassics.simple.parsing.parser import place_of
from leapclassics.simple.parsing.recogniser import Block
from leapclassics.simple.parsing.results import Context
from leapclassics.simple.parsing.translators import Rules, translate
from leapclient import CompileError, Database


class Semantics(NamedTuple):
    name: str
    place: Place
    """Of the name."""
    declarations: Block
    blocks: dict[int, Block]
    """By production number, in the order of the file."""


def read_semantics(db: Database, source: Source) -> Semantics:
    """`db` is as for `analyse`. Raises CompileError if the file is malformed."""
    unclaimed: list[Block] = []
    blocks: dict[int, Block] = {}

    def heading(values: list[Any], context: Context) -> Semantics:
        return Semantics(values[1], place_of(context.handle[1], source), unclaimed.pop(), blocks)

    def interpretation(values: list[Any], context: Context) -> None:
        digits, place = values[1].lstrip("0") or "0", place_of(context.handle[1], source)
        if len(digits) > 9:
            raise place.error(CompileError, "this is too large for the number of a production")
        if int(digits) in blocks:
            raise place.error(CompileError, f"production {digits} has semantics already")
        blocks[int(digits)] = unclaimed.pop()

    rules: Rules = {
        "SEMANTICS ::= HEADING BODY": None,
        "HEADING ::= *SEMANTICS* WORD *CODE*": heading,
        "BODY ::= INTERPRETATIONS": None,
        "INTERPRETATIONS ::= INTERPRETATION": None,
        "INTERPRETATIONS ::= INTERPRETATIONS INTERPRETATION": None,
        "INTERPRETATION ::= *PRODUCTION* INTEGER *CODE*": interpretation,
    }
    semantics: Semantics = translate(db, {}, rules, source, unclaimed.append)
    return semantics
