"""A program's h-graph as it is held while it runs. `storing` spells it out as triples."""

from __future__ import annotations

from dataclasses import dataclass, field

from leapclassics.base.places import Source
from leapclassics.simplt.models import Model

INTEGER, STRING = "integer", "string"
SMALLEST, LARGEST = -(2**63), 2**63 - 1
NO_LABEL = "0"
"""The label of a loop that has none, and the designator of a plain EXIT."""
MAX_CELLS = 1_000_000
"""Variables and array elements that exist at one time."""

Atom = int | str
Label = int | str | None
"""Of an arc. None is no label."""


@dataclass(eq=False, slots=True)
class Cell:
    """A simple variable, an element, or the result of an operation."""

    value: Atom | None
    maxsize: int = 0
    home: Home | None = None


@dataclass(eq=False, slots=True)
class Array:
    cells: list[Cell]


@dataclass(eq=False, slots=True)
class Variable:
    """A global or a constant has one instance. A parameter or a local has a stack, newest last."""

    name: str | None
    type: str
    is_array: bool = False
    size: int = 0
    maxsize: int = 0
    is_stack: bool = False
    calltype: str | None = None
    instances: list[Cell | Array] = field(default_factory=list)

    def install(self) -> list[Cell]:
        """Adds an undefined instance, and gives its cells."""
        depth = len(self.instances) + 1 if self.is_stack else None
        indices = range(self.size) if self.is_array else [None]
        cells = [Cell(None, self.maxsize, (self, depth, index)) for index in indices]
        self.instances.append(Array(cells) if self.is_array else cells[0])
        return cells


Home = tuple[Variable, int | None, int | None]
"""Where a cell belongs: its variable, its depth in a stack, and its index in an array."""


@dataclass(eq=False, slots=True)
class Node:
    """A node of the program. `offset` is its place in the text, and `number` that in the trace."""

    offset: int
    attributes: dict[str, Atom] = field(default_factory=dict, kw_only=True)
    number: int = field(default=0, kw_only=True)

    @property
    def name(self) -> str:
        return f"N{self.number}"


class End(Node):
    __slots__ = ()


@dataclass(eq=False, slots=True)
class Operation(Node):
    """`type` is that of the result. A call, of a procedure or a function, has a `callee`."""

    operator: str
    operands: list[Expression]
    type: str | None = None
    callee: Segment | None = None


Expression = Operation | Variable


@dataclass(eq=False, slots=True)
class Block(Node):
    """A node of class `program`: a list of statements, an IF, a WHILE or a CASE."""

    nodes: list[Node] = field(default_factory=list)
    """The first is the entry."""
    arcs: dict[Node, dict[Label, Node]] = field(default_factory=dict)

    def join(self, start: Node, label: Label, end: Node) -> None:
        self.arcs.setdefault(start, {})[label] = end

    def append(self, node: Node) -> None:
        if self.nodes:
            self.join(self.nodes[-1], None, node)
        self.nodes.append(node)


@dataclass(eq=False, slots=True)
class Segment(Block):
    """A procedure, or a function, which has a `result`."""

    title: str = ""
    parameters: list[Variable] = field(default_factory=list)
    locals: list[Variable] = field(default_factory=list)
    result: Variable | None = None

    @property
    def name(self) -> str:
        return self.title


@dataclass(eq=False, slots=True)
class Program:
    source: Source
    model: Model
    globals: list[Variable]
    segments: list[Segment]
    start: Segment

    def variables(self) -> list[Variable]:
        """Those with names, as they were declared."""
        return [*self.globals, *(v for s in self.segments for v in (*s.parameters, *s.locals))]


def cells_of(instance: Cell | Array) -> list[Cell]:
    return instance.cells if isinstance(instance, Array) else [instance]


def constant(value: Atom) -> Variable:
    if isinstance(value, str):
        return Variable(None, STRING, instances=[Cell(value, len(value))])
    return Variable(None, INTEGER, instances=[Cell(value)])
