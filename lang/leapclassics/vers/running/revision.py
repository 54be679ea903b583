"""What an edit does to a program that is running."""

from collections.abc import Iterable
from contextlib import suppress

from leapclassics.base.console import Console
from leapclassics.vers.graph.objects import UND, Failure, Initial, Link, Node, Object, Type, key_of
from leapclassics.vers.graph.primitives import attach_permanent, initialise_links, spec_for
from leapclassics.vers.running.machine import Machine
from leapclassics.vers.running.program import Block, Draft, Program
from leapclassics.vers.syntax.code import Instruction, Kind, Op, Statement


def forget_state(program: Program, machine: Machine) -> None:
    """INIT."""
    machine.frames.clear()
    program.deactivate()


def recompile(program: Program, machine: Machine) -> None:
    """RECOMP."""
    forget_state(program, machine)
    for line in program.lines:
        line.slot.is_trapped = False
    for block in program.blocks:
        block.trapped_links.clear()


def revise(program: Program, machine: Machine, draft: Draft, console: Console) -> None:
    """Installs an edited text, and keeps as much of the state as is safe."""
    headers = {each: text.header for text in draft.blocks for each in text.statements}
    if any(_is_restructured(block, headers) for block in program.blocks):
        if program.is_active:
            console.print("TOTAL RECOMPILATION NECESSARY")
        program.install(draft)
        recompile(program, machine)
        return
    redeclared = [
        block
        for block in program.blocks
        if any(e.kind is Kind.DECLARATION and e not in headers for e in block.text.statements)
    ]
    activations = [each for each in machine.frames if not (each.is_immediate or each.primitive)]
    if any(each.statement not in headers or each.routine in redeclared for each in activations):
        console.host.say("an active statement or declaration has changed, so an INIT is done")
        program.install(draft)
        forget_state(program, machine)
    elif program.is_active:
        for block in redeclared:
            if block.is_data:
                console.print("SCOPE INVALIDATED")
                _invalidate(block)
        _carry_on(program, machine, draft)
    else:
        program.install(draft)
        forget_state(program, machine)


def _is_restructured(block: Block, headers: dict[Statement, Statement]) -> bool:
    header, statements = block.text.header, block.text.statements
    has_both_ends = header in headers and statements[-1] in headers
    return not has_both_ends or any(headers.get(each, header) is not header for each in statements)


def _invalidate(block: Block) -> None:
    for name, each in list(block.statics.items()):
        if isinstance(each, Link):
            each.set(UND)
        else:
            del block.statics[name]


def _carry_on(program: Program, machine: Machine, draft: Draft) -> None:
    roots: list[Object] = list(program.statics())
    for frame in machine.frames:
        roots += [*frame.locals.values(), *frame.stack]
        roots += [element for pair in frame.sequences.values() for element in pair]
    nodes = _nodes_reached_from(roots)
    meanings = {type_: _meaning(type_) for type_ in {node.type for node in nodes}}
    program.install(draft)
    for frame in machine.frames:
        for each in frame.routine.variables if frame.routine else ():
            if frame.routine and each.name.text not in frame.locals:
                frame.locals[each.name.text] = frame.routine.incarnate(each)
    changed = {type_ for type_, meaning in meanings.items() if _meaning(type_) != meaning}
    for node in nodes:
        node.index = None
    _conform([node for node in nodes if node.type in changed], machine)


def _meaning(type_: Type) -> list[object]:
    return [(list(map(key_of, spec.selectors)), *spec[1:]) for spec in type_.specs]


def _conform(nodes: list[Node], machine: Machine) -> None:
    uninitialised: list[tuple[Link, Initial]] = []
    for node in nodes:
        # EQ overflows on selectors that are cycles of SEP nodes. Their links stay as they are.
        with suppress(Failure):
            for link in list(node.links.values()):
                if spec := spec_for(link.selector, node.type):
                    link.allowed = spec.allowed
                else:
                    node.remove(link)
            uninitialised += attach_permanent(node)
    if uninitialised:
        token = uninitialised[0][1].code[-1].token
        nothing = Statement((token.line,), token, code=[Instruction(Op.FINISH, token)])
        machine.execute(nothing, initialise_links(uninitialised))


def _nodes_reached_from(roots: Iterable[Object]) -> list[Node]:
    waiting, seen, nodes = list(roots), set(), []
    for each in waiting:
        if isinstance(each, Link | Node) and each not in seen:
            seen.add(each)
            if isinstance(each, Node):
                nodes.append(each)
                waiting += each.links.values()
            else:
                waiting += [each.selector, each.contents, each.owner]
    return nodes
