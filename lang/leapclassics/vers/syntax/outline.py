"""Groups the lines of a program into blocks, and matches each IF and FOR with its end."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from leapclassics.vers.syntax.code import Declaration, Kind, SelectorLine, Sort, Statement
from leapclassics.vers.syntax.lines import compile_line
from leapclassics.vers.syntax.tokens import Line, scan

_OPENERS = {Kind.ELSE: [Kind.IF], Kind.ENDIF: [Kind.IF, Kind.ELSE], Kind.ENDFOR: [Kind.FOR]}


@dataclass(eq=False)
class Outline:
    """The text of a data block or a routine."""

    header: Statement
    statements: list[Statement]
    """From the header to the END, without the blank lines."""
    selectors: dict[Declaration, list[SelectorLine]] = field(default_factory=dict)
    partners: dict[Statement, Statement] = field(default_factory=dict)
    own: list[Declaration] = field(default_factory=list)
    """What it declares, in order. The check of names fills this and the next."""
    visible: dict[str, Declaration] = field(default_factory=dict)


def outline(lines: Sequence[Line], known: Mapping[tuple[Line, ...], Statement]) -> list[Outline]:
    """Lines that are `known` keep their statements. Raises CompileError or LimitExceeded."""
    compiled = (known.get(parts) or compile_line(parts) for parts in _joined(lines))
    statements = (each for each in compiled if each.kind is not Kind.BLANK)
    blocks = []
    for header in statements:
        if header.kind not in (Kind.DATA, Kind.ROUTINE):
            raise header.first.error("this line is in no routine or data block")
        blocks.append(Outline(header, [header]))
        if not header.code:
            _read_body(blocks[-1], statements)
    return blocks


def _joined(lines: Sequence[Line]) -> Iterator[tuple[Line, ...]]:
    parts: list[Line] = []
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        parts.append(line)
        may_go_on = line.is_postponed and following and following.is_postponed
        if not (may_go_on and scan(line)[-1].text == "?"):
            yield tuple(parts)
            parts = []


def _read_body(block: Outline, statements: Iterator[Statement]) -> None:
    unclosed: list[Statement] = []
    selectors: list[SelectorLine] | None = None
    for each in statements:
        previous = block.statements[-1]
        block.statements.append(each)
        if each.selector:
            if selectors is None:
                raise each.first.error("a selector must follow a line TYPE name IS")
            selectors.append(each.selector)
            continue
        if selectors == []:
            raise previous.first.error("a node type needs at least one selector")
        selectors = None
        if each.kind in (Kind.DATA, Kind.ROUTINE):
            break
        if each.kind is Kind.END:
            if unclosed:
                raise unclosed[-1].first.error(f"this {unclosed[-1].kind.name} is not closed")
            return
        if each.kind is Kind.DECLARATION:
            if previous.code:
                raise each.first.error("a declaration must come before the statements")
            if each.declarations[0].sort is Sort.NODE_TYPE:
                selectors = block.selectors[each.declarations[0]] = []
        elif block.header.kind is Kind.DATA:
            raise each.first.error("a data block holds only declarations")
        else:
            _match(each, unclosed, block.partners)
    raise block.header.first.error("this block has no END")


def _match(
    each: Statement, unclosed: list[Statement], partners: dict[Statement, Statement]
) -> None:
    if openers := _OPENERS.get(each.kind):
        if not unclosed or unclosed[-1].kind not in openers:
            raise each.first.error(f"this {each.kind.name} matches no {openers[0].name}")
        opener = unclosed.pop()
        partners[opener], partners[each] = each, opener
    if each.kind in (Kind.IF, Kind.ELSE, Kind.FOR):
        unclosed.append(each)
