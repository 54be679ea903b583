"""The commands SET and UNSET."""

from leapclassics.vers.running.program import Block, Program, definition_of
from leapclassics.vers.syntax.code import Sort
from leapclassics.vers.syntax.tokens import END_OF_LINE, INTEGER, NAME, Cursor, Token


def change_traps(tokens: Cursor, program: Program, routine: Block | None) -> None:
    """`routine` is the current one. Raises CompileError, and then changes nothing."""
    if tokens.accept("IN"):
        name = tokens.expect(NAME)
        known = program.routines.get(name.text)
        if (
            not (routine := definition_of(known) if known else None)
            or routine not in program.blocks
        ):
            raise name.error(f"there is no routine {name.text}")
    word = tokens.take()
    if word.kind != NAME or word.text not in ("SET", "UNSET"):
        raise word.error("expected SET or UNSET")
    links: list[tuple[Block, str]] = []
    indices: set[int] = set()
    while True:
        first = tokens.peek()
        if home := _home_of_link(first, program, routine):
            links.append((home, tokens.take().text))
        else:
            low = _index(tokens, program, routine)
            high = _index(tokens, program, routine) if tokens.accept("THRU") else low
            if low > high:
                raise first.error("THRU needs the earlier line first")
            indices.update(range(low, high + 1))
        if tokens.expect(",", END_OF_LINE).kind == END_OF_LINE:
            break
    is_set = word.text == "SET"
    for home, link in links:
        (home.trapped_links.add if is_set else home.trapped_links.discard)(link)
    statements = (each for block in program.blocks for each in block.text.statements)
    first_parts = {part: each.lines[0] for each in statements for part in each.lines}
    for line in (program.lines[index] for index in indices):
        first_parts.get(line, line).slot.is_trapped = is_set


def _home_of_link(name: Token, program: Program, routine: Block | None) -> Block | None:
    if name.kind != NAME:
        return None
    if not routine:
        raise name.error("with no current routine, say IN which one this name is")
    declared = routine.text.visible.get(name.text)
    if declared and declared.sort is Sort.REFERENCE:
        raise name.error("an @ parameter stands for another link; trap that one")
    if not declared or declared.sort is not Sort.LINK:
        return None
    return next((block for block in program.blocks if declared in block.variables), routine)


def _index(tokens: Cursor, program: Program, routine: Block | None) -> int:
    """Of a line in the program, from 0."""
    first = tokens.peek()
    origin = routine.text.header if routine else None
    if tokens.accept(NAME):
        if not (routine and (origin := routine.targets.get(first.text))):
            raise first.error(f"{first.text} is not a label or a link of this routine")
        sign = tokens.accept("+", "-")
        offset = int(sign.text + tokens.expect(INTEGER).text) if sign else 0
    else:
        offset = (-1 if tokens.accept("-") else 1) * int(tokens.expect(INTEGER).text)
    index = offset + (origin.lines[0].place.line - 1 if origin else 0)
    if not 0 <= index < len(program.lines):
        raise first.error("the program has no such line")
    return index
