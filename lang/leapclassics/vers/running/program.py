"""The program that is installed: its blocks, and the objects that they declare."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from leapclassics.vers.graph.objects import (
    NIL,
    Home,
    Initial,
    Label,
    Link,
    Node,
    Object,
    Routine,
    Spec,
    Type,
)
from leapclassics.vers.graph.primitives import BUILT_IN, Steps, attach_permanent, initialise_links
from leapclassics.vers.running.names import Visible, check_names, compounds_in_order
from leapclassics.vers.syntax.code import Declaration, SelectorLine, Sort, Statement
from leapclassics.vers.syntax.expressions import literal
from leapclassics.vers.syntax.outline import Outline, outline
from leapclassics.vers.syntax.tokens import NAME, Line, Token

VARIABLES = (Sort.LINK, Sort.REFERENCE, Sort.INSTANCE)


@dataclass(eq=False)
class Block(Home):
    """It lasts as long as its header line."""

    text: Outline = field(init=False)
    variables: list[Declaration] = field(default_factory=list)
    """Its links and nodes in order, parameters first, and without RESULT."""
    statics: dict[str, Link | Node] = field(default_factory=dict)
    """The variables of a data block."""
    types: dict[str, Type] = field(default_factory=dict)
    labels: dict[str, Label] = field(default_factory=dict)
    """Like `types`, it keeps those that were edited away, for they may be stored and come back."""
    targets: dict[str, Statement] = field(default_factory=dict)
    entry: Statement = field(init=False)

    @property
    def is_data(self) -> bool:
        return self.text.header.head is None

    def types_named(self, names: Sequence[Token]) -> list[Type]:
        return [self.scope[name.text] for name in names]

    def incarnate(self, each: Declaration) -> Link | Node:
        """A new link that is UND, or a new node without links."""
        types = self.types_named(each.types)
        if each.sort is Sort.INSTANCE:
            return Node(types[0], each.name.text, self)
        return Link(types, each.name.text, self)

    def initialise(self, each: Declaration, variable: Link | Node) -> Steps:
        if isinstance(variable, Node):
            return initialise_links(attach_permanent(variable))
        return initialise_links([(variable, Initial(each.initial, self))] if each.initial else [])


class Draft(NamedTuple):
    """A text that has passed every check."""

    lines: list[Line]
    blocks: list[Outline]
    everywhere: Visible


class Program:
    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.blocks: list[Block] = []
        self.routines: dict[str, Routine] = {}
        self.everywhere: Visible = {}
        self.outside = Home(scope=BUILT_IN)
        """What an immediate statement sees when there is no current routine."""
        self.is_active = False
        self.version = 0
        """Counts changes to anything here but the contents of links and nodes."""

    def check(self, lines: Sequence[Line], file: str = "program") -> Draft:
        """Raises CompileError, or LimitExceeded for deep nesting."""
        for number, line in enumerate(lines, 1):
            line.place = line.place._replace(file=file, line=number)
        known = {each.lines: each for block in self.blocks for each in block.text.statements}
        blocks = outline(lines, known)
        return Draft(list(lines), blocks, check_names(blocks))

    def install(self, draft: Draft) -> None:
        """What a block declared before under the same name stays the same object."""
        earlier = {block.text.header: block for block in self.blocks}
        self.lines, self.everywhere = draft.lines, draft.everywhere
        self.blocks = [earlier.get(text.header) or Block() for text in draft.blocks]
        for position, (block, text) in enumerate(zip(self.blocks, draft.blocks, strict=True), 1):
            block.position, block.text = position, text
            block.variables = [each for each in text.own if each.sort in VARIABLES]
            _connect_statements(block)
        self.bind()

    def deactivate(self) -> None:
        self.is_active = False
        for block in self.blocks:
            block.statics = {}
        self.bind()

    def activate(self) -> Steps:
        self.is_active = True
        self.version += 1
        # They are listed first, since the text may be edited during a break in an initial value.
        work = [
            block.initialise(each, block.statics[each.name.text])
            for block in self.blocks
            for each in (block.variables if block.is_data else ())
        ]
        return _in_turn(work)

    def declared_types(self) -> Iterator[Type]:
        for block in self.blocks:
            for each in block.text.own:
                if each.sort in (Sort.COMPOUND_TYPE, Sort.NODE_TYPE):
                    yield block.types[each.name.text]

    def statics(self) -> list[Link | Node]:
        return [each for block in self.blocks for each in block.statics.values()]

    def bind(self) -> None:
        """Gives each declaration its object, making those that are missing."""
        self.version += 1
        bound: dict[Declaration, Object] = {}
        for block in self.blocks:
            bound |= {e: self._atom(e, block) for e in block.text.own if e.sort not in VARIABLES}
        for block in self.blocks:
            if head := block.text.header.head:
                bound[head.routine] = routine = self._atom(head.routine, block)
                routine.home = block
        # A static node needs its type, and then scopes need the node.
        self._fill_scopes(bound)
        for block in self.blocks:
            if block.is_data:
                _make_statics(block)
                bound |= {each: block.statics[each.name.text] for each in block.variables}
        self._fill_scopes(bound)
        for block in self.blocks:
            _define_types(block)
        for each in compounds_in_order([block.text for block in self.blocks]):
            bound[each].covers = set().union(*(member.covers for member in bound[each].members))

    def _atom(self, each: Declaration, block: Block) -> Object:
        name = each.name.text
        match each.sort:
            case Sort.ROUTINE:
                routine = self.routines.setdefault(name, Routine(name, block))
                routine.home = block
                return routine
            case Sort.LABEL:
                return block.labels.setdefault(name, Label(name, block))
            case Sort.COMPOUND_TYPE | Sort.NODE_TYPE:
                return block.types.setdefault(name, Type(name, block))
        return each.value

    def _fill_scopes(self, bound: dict[Declaration, Object]) -> None:
        def scope(visible: Visible) -> dict[str, Object]:
            library = {name: each for name, each in BUILT_IN.items() if name not in visible}
            return library | {name: bound[each] for name, each in visible.items() if each in bound}

        self.outside.scope = scope(self.everywhere)
        for block in self.blocks:
            block.scope = scope(block.text.visible)


def definition_of(routine: Routine) -> Block | None:
    """None if it has only a forward declaration."""
    block = routine.home
    assert isinstance(block, Block)
    head = block.text.header.head
    return block if head and head.routine.name.text == routine.name else None


def _in_turn(work: list[Steps]) -> Steps:
    for steps in work:
        yield from steps
    return NIL


def _connect_statements(block: Block) -> None:
    header = block.text.header
    if not header.head:
        return
    anchor, start = header.head.routine.name.text, header.lines[0].place.line
    statements = [each for each in block.text.statements if each.code]
    block.entry, block.targets = statements[0], {}
    for each, following in zip(statements, [*statements[1:], statements[-1]], strict=True):
        number = each.lines[0].place.line
        if each.label:
            anchor, start = each.label.name.text, number
            block.targets[anchor] = each
        each.where = f"{anchor}+{number - start}" if number > start else anchor
        each.next, each.partner = following, block.text.partners.get(each, each)


def _make_statics(block: Block) -> None:
    earlier, block.statics = block.statics, {}
    for each in block.variables:
        fresh, kept = block.incarnate(each), earlier.get(each.name.text)
        if isinstance(kept, Link) and isinstance(fresh, Link):
            kept.allowed = fresh.allowed
        block.statics[each.name.text] = kept if kept and type(kept) is type(fresh) else fresh


def _define_types(block: Block) -> None:
    for each in block.text.own:
        if each.sort in (Sort.COMPOUND_TYPE, Sort.NODE_TYPE):
            type_ = block.types[each.name.text]
            type_.members, type_.covers = block.types_named(each.types), {type_}
            type_.specs = [_spec(line, block) for line in block.text.selectors.get(each, ())]
            type_.is_separate = each.is_separate


def _spec(line: SelectorLine, block: Block) -> Spec:
    def value(token: Token) -> Object:
        return block.scope[token.text] if line.is_type or token.kind == NAME else literal(token)

    first = value(line.first)
    selectors = range(first, value(line.last) + 1) if line.last else [] if line.is_type else [first]
    initial = Initial(line.initial, block) if line.initial else None
    allowed = block.types_named(line.types)
    return Spec(selectors, first if line.is_type else None, allowed, initial, line.is_permanent)
