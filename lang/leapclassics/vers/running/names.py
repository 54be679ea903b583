"""Works out what each block can see, and checks every use of a name. It changes no program."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from leapclassics.vers.graph.objects import Label, Type
from leapclassics.vers.graph.primitives import BUILT_IN, CURRENT_ROUTINE, LIBRARY, PREDECLARED
from leapclassics.vers.syntax.code import Code, Declaration, Op, SelectorLine, Sort
from leapclassics.vers.syntax.outline import Outline
from leapclassics.vers.syntax.tokens import INTEGER, NAME, STRING, Token

Visible = Mapping[str, Declaration]

_TYPES = (Sort.COMPOUND_TYPE, Sort.NODE_TYPE)
_MEETS_FORWARD = {"TYPE": _TYPES, "LABEL": (Sort.LABEL,)}
_RESERVED = {*PREDECLARED, "RESULT", CURRENT_ROUTINE}


def check_names(blocks: list[Outline]) -> Visible:
    """Fills each block's `own` and `visible`, and gives what is global. Raises CompileError."""
    routines: dict[str, Declaration] = {}
    _merge(routines, (b.header.head.routine for b in blocks if b.header.head))
    for block in blocks:
        _gather_own(block, routines)
    for block in blocks:
        for name in block.header.audience or ():
            if name.text not in routines:
                raise name.error(f"there is no routine {name.text}")
    # Whether a selector's name is implied depends on what its block sees without it.
    everywhere = _share(blocks)
    if [block for block in blocks if _imply_strings(block)]:
        everywhere = _share(blocks)
    for block in blocks:
        _check_block(block)
    compounds_in_order(blocks)
    return everywhere


def _merge(visible: dict[str, Declaration], declarations: Iterable[Declaration]) -> None:
    for each in declarations:
        name = each.name
        if name.text in _RESERVED:
            raise name.error(f"{name.text} is predeclared, and cannot be declared again")
        other = visible.setdefault(name.text, each)
        if other is not each and not (other.sort is each.sort is Sort.IMPLIED_STRING):
            earlier, later = sorted([other.name, name], key=lambda t: (t.place.line, t.column))
            raise later.error(f"{name.text} is also declared in line {earlier.place.line}")


def _gather_own(block: Outline, routines: dict[str, Declaration]) -> None:
    head = block.header.head
    block.own = list(head.parameters) if head else []
    forwards = []
    for statement in block.statements:
        block.own += [statement.label] if statement.label else []
        for each in statement.declarations:
            word, name = each.types[0].text if each.sort is Sort.INSTANCE else "", each.name
            if word in _MEETS_FORWARD:
                forwards.append((word, name))
            elif word != "ROUTINE":
                block.own.append(each)
            elif name.text in routines or name.text not in LIBRARY:
                block.own.append(routines.setdefault(name.text, Declaration(name, Sort.ROUTINE)))
    sorts = {each.name.text: each.sort for each in block.own}
    for word, name in forwards:
        if sorts.get(name.text) not in _MEETS_FORWARD[word]:
            raise name.error(f"this block never defines the {word.lower()} {name.text}")


def _share(blocks: list[Outline]) -> Visible:
    everywhere: dict[str, Declaration] = {}
    offered: dict[str, list[Declaration]] = {}
    for block in blocks:
        head, audience = block.header.head, block.header.audience
        exported = [head.routine] if head else block.own
        if audience is None:
            _merge(everywhere, exported)
        for name in audience or ():
            offered.setdefault(name.text, []).extend(exported)
    for block in blocks:
        block.visible = dict(everywhere)
        if head := block.header.head:
            _merge(block.visible, [head.routine, *offered.get(head.routine.name.text, ())])
            block.visible["RESULT"] = head.result
        _merge(block.visible, block.own)
    return everywhere


def _imply_strings(block: Outline) -> bool:
    lines = (line for lines in block.selectors.values() for line in lines)
    implied = {
        line.first.text: Declaration(line.first, Sort.IMPLIED_STRING, value=line.first.text)
        for line in lines
        if line.first.kind == NAME and not (line.is_type or line.last)
        if line.first.text not in block.visible and line.first.text not in BUILT_IN
    }
    block.own += implied.values()
    return bool(implied)


def _check_block(block: Outline) -> None:
    visible, head = block.visible, block.header.head
    for each in [*block.own, head.result] if head else block.own:
        _check_declaration(each, visible)
    for statement in block.statements:
        check_code(statement.code, visible)
        if statement.selector:
            _check_selector(statement.selector, block)


def _check_declaration(each: Declaration, visible: Visible) -> None:
    for name in each.types:
        _check_type(name, visible)
    check_code(each.initial or [], visible)
    if each.sort is Sort.CONSTANT:
        wanted = "INTEGER" if isinstance(each.value, int) else "STRING"
        if each.types[0].text != wanted:
            raise each.types[0].error(f"the type of this constant is {wanted}")
    elif each.sort is Sort.INSTANCE:
        name = each.types[0]
        declared = visible.get(name.text)
        if not (declared.sort is Sort.NODE_TYPE if declared else BUILT_IN[name.text].specs):
            raise name.error(f"{name.text} is not a node type; a variable is LINK X TO {name.text}")


def _require(name: Token, visible: Visible, sorts: Iterable[Sort], class_: type, what: str) -> None:
    declared = visible.get(name.text)
    if not (declared.sort in sorts if declared else type(BUILT_IN.get(name.text)) is class_):
        raise name.error(f"{name.text} is not {what} that can be seen here")


def _check_type(name: Token, visible: Visible) -> None:
    _require(name, visible, _TYPES, Type, "a type")


def _check_selector(line: SelectorLine, block: Outline) -> None:
    visible, first = block.visible, line.first
    for name in line.types:
        _check_type(name, visible)
    check_code(line.initial or [], visible)
    if line.is_type:
        _check_type(first, visible)
        if line.is_permanent:
            raise first.error("only constant selectors can be PERM")
    elif line.last:
        if _bound(first, visible) > _bound(line.last, visible):
            raise first.error("THRU needs the lower bound first")
    elif first.kind == NAME and (declared := visible.get(first.text)):
        is_local_node = (
            block.header.head and declared.sort is Sort.INSTANCE and declared in block.own
        )
        if is_local_node or declared.sort in (Sort.LINK, Sort.REFERENCE):
            line_number = declared.name.place.line
            raise first.error(
                f"a selector must be a constant, and line {line_number} declares this"
            )


def _bound(token: Token, visible: Visible) -> int:
    if token.kind == INTEGER:
        return int(token.text)
    declared = visible.get(token.text)
    value = BUILT_IN.get(token.text)
    if declared:
        value = declared.value if declared.sort is Sort.CONSTANT else None
    if token.kind == STRING or type(value) is not int:
        raise token.error("a bound of THRU must be an integer constant")
    return value


def check_code(code: Code, visible: Visible) -> None:
    for each in code:
        is_name = each.op in (Op.NAME, Op.GO_IF_LABEL)
        if is_name and each.operand not in visible and each.operand not in BUILT_IN:
            raise each.token.error(f"{each.operand} is not declared, or cannot be seen here")
        if each.guard:
            _require(each.guard, visible, [Sort.LABEL], Label, "a label")


def compounds_in_order(blocks: list[Outline]) -> list[Declaration]:
    """Each comes after those that it lists. Raises CompileError if one contains itself."""
    members = {
        each: [block.visible[name.text] for name in each.types if name.text in block.visible]
        for block in blocks
        for each in block.own
        if each.sort is Sort.COMPOUND_TYPE
    }
    try:
        return [each for each in TopologicalSorter(members).static_order() if each in members]
    except CycleError as error:
        name: Token = error.args[1][0].name
        raise name.error(f"the type {name.text} contains itself") from None
