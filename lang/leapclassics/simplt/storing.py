"""Stores a run: the h-graph of its last state, its steps, and the values of its earlier states."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from leapclassics.base.facts import Fact
from leapclassics.base.ownership import Layout, Nameless, owned_facts, replace
from leapclassics.simplt.nodes import (
    STRING,
    Array,
    Block,
    Cell,
    Expression,
    Node,
    Operation,
    Program,
    Segment,
    Variable,
)
from leapclassics.simplt.running.history import History
from leapclassics.simplt.running.operators import PRIMITIVES
from leapclient import Database, Item, Triple

_LINKS = {"h", "node", "step", "was"}
_OF_PROGRAM = [
    ("class", "program"),
    *(("ending", word) for word in ("finished", "stopped", "aborted", "failed")),
]
_OF_NAMED = {
    *("name", "v", "h", "arc", "was", "class", "type", "structure", "form", "scope", "calltype"),
    *("arraysize", "maxsize", "segtype", "category", "stmttype", "label", "designator"),
}
_OF_NAMELESS = {
    *_OF_NAMED,
    *("node", "entry", "graph", "edge", "refers", "optype", "role"),
    *("number", "at", "within", "value", "since", "until", "index", "depth"),
}
_FORMS = {1: "unary", 2: "binary"}


def store_run(db: Database, name: str, program: Program, history: History, ending: str) -> None:
    """Replaces any earlier run of this name, in one transaction."""

    def is_own(fact: Triple) -> bool:
        attribute, subject, value = fact
        if not isinstance(attribute, str):
            return False
        if subject == name and attribute in _LINKS:
            return attribute in ("h", "step") and isinstance(value, Item)
        if subject == name:
            return (attribute, value) in _OF_PROGRAM
        return attribute in (_OF_NAMED if isinstance(subject, str) else _OF_NAMELESS)

    spelling = _Spelling(name, program)
    spelling.add_program()
    spelling.add_history(history, ending)
    with db.transaction() as tx:
        replace(tx, owned_facts(tx, name, Layout(is_own, _LINKS, {"arc"})), spelling.facts)


class _Spelling:
    def __init__(self, name: str, program: Program) -> None:
        self.facts: list[Fact] = []
        self._name = name
        self._program = program
        self._items: dict[object, Any] = {}
        # Nodes wait here to be described, since a chain of operators may be of any depth.
        self._undescribed: list[Node | Variable] = []

    def add_program(self) -> None:
        program = self._program
        members = [*map(self._item, program.globals), *map(self._item, program.segments)]
        graph = self._graph(members, self._item(program.start))
        self._describe(self._name, {"class": "program", "h": graph})
        while self._undescribed:
            part = self._undescribed.pop()
            if isinstance(part, Variable):
                self._variable(part)
            else:
                self._program_node(part)

    def add_history(self, history: History, ending: str) -> None:
        self.facts.append(("ending", self._name, ending))
        for number, (at, within) in enumerate(history.steps, 1):
            step = self._new({"number": number, "at": at, "within": within})
            self.facts.append(("step", self._name, step))
        for span in history.spans:
            variable, depth, index = span.home
            when = {"since": span.since, "until": span.until}
            was = self._new({"value": span.value, "depth": depth, "index": index} | when)
            self.facts.append(("was", self._items[variable], was))

    def _item(self, part: Node | Variable) -> Any:
        if part not in self._items:
            self._undescribed.append(part)
            if isinstance(part, Segment | Variable):
                name = part.name and f"{self._name}/{part.name}"
            else:
                name = f"{self._name}#{part.number}" if part.number else None
            self._items[part] = name or Nameless()
            if name:
                self.facts.append(("name", name, part.name))
        return self._items[part]

    def _describe(self, item: Any, values: Mapping[str, Any]) -> Any:
        self.facts += [(name, item, value) for name, value in values.items() if value is not None]
        return item

    def _new(self, values: Mapping[str, Any]) -> Any:
        return self._describe(Nameless(), values)

    def _graph(self, nodes: Sequence[Any], entry: Any) -> Any:
        graph = self._new({"entry": entry})
        self.facts += [("node", graph, node) for node in nodes]
        return graph

    def _arc(self, graph: Any, start: Any, end: Any) -> Triple:
        arc = Triple("arc", start, end)
        self.facts += [arc, ("graph", arc, graph)]
        return arc

    def _list(self, nodes: Sequence[Any]) -> Any:
        graph = self._graph(nodes, nodes[0] if nodes else None)
        for start, end in pairwise(nodes):
            self._arc(graph, start, end)
        return graph

    def _program_node(self, node: Node) -> None:
        if isinstance(node, Block):
            values = {"class": "program", "h": self._block_graph(node)}
        elif isinstance(node, Operation):
            values = {"class": "operation", "h": self._operation_graph(node)}
        else:
            values = {"class": "data", "v": "no-op"}
        self._describe(self._item(node), values | node.attributes)

    def _block_graph(self, block: Block) -> Any:
        nodes = [self._item(node) for node in block.nodes]
        if isinstance(block, Segment):
            for kind, variables in (("parlist", block.parameters), ("loclist", block.locals)):
                stacks = self._list([self._item(each) for each in variables])
                nodes.append(self._new({"class": kind, "h": stacks}))
            if block.result:
                nodes.append(self._describe(self._item(block.result), {"role": "return"}))
        graph = self._graph(nodes, nodes[0])
        for start, arcs in block.arcs.items():
            for label, end in arcs.items():
                arc = self._arc(graph, self._item(start), self._item(end))
                self._describe(arc, {"edge": label})
        return graph

    def _operation_graph(self, operation: Operation) -> Any:
        name = operation.operator
        if operation.callee:
            arguments = self._holder([self._item(each) for each in operation.operands])
            operands = [self._item(operation.callee), arguments]
            if name == "fcall":
                return self._list(operands)
        else:
            # An assignment's target and a subscripted array are not expressions.
            first: Callable[[Expression], Any]
            first = self._item if name in ("assign", "ref") else self._operand
            operands = [*map(first, operation.operands[:1])]
            operands += map(self._operand, operation.operands[1:])
        return self._list([self._operator(operation), self._holder(operands)])

    def _holder(self, nodes: Sequence[Any]) -> Any:
        return self._new({"h": self._list(nodes)})

    def _operand(self, operand: Expression) -> Any:
        if isinstance(operand, Operation):
            return self._item(operand)
        return self._new({"class": "exprvariable", "h": self._list([self._item(operand)])})

    def _operator(self, operation: Operation) -> Any:
        name = operation.operator
        if name.startswith("substring"):
            optype, form = "string", "tertiary"
        elif name in PRIMITIVES:
            optype, form = PRIMITIVES[name].optype, _FORMS[len(operation.operands)]
        else:
            optype = form = ""
        if not optype or (optype == "string" and self._program.model.has_character_nodes):
            return self._new({"v": name, "category": "semantic"})
        return self._new({"v": name, "category": "primitive", "form": form, "optype": optype})

    def _variable(self, variable: Variable) -> None:
        item = self._item(variable)
        if not variable.is_stack:
            self._instance(variable, variable.instances[0])
            self._describe(item, {"scope": "global" if variable.name else None})
            return
        stack = [self._in_stack(variable, each) for each in reversed(variable.instances)]
        sizes = {"arraysize": variable.size or None, "maxsize": variable.maxsize or None}
        values = {"calltype": variable.calltype, "h": self._list(stack)}
        self._describe(item, _data(variable.type, variable.is_array, "rec") | sizes | values)

    def _in_stack(self, variable: Variable, instance: Cell | Array) -> Any:
        if variable.calltype == "reference":
            return self._new({"refers": self._instance_item(instance)})
        return self._instance(variable, instance)

    def _instance_item(self, instance: Cell | Array) -> Any:
        """A global is its own one instance, and so has the variable's item."""
        is_array = isinstance(instance, Array)
        home = (instance.cells[0] if isinstance(instance, Array) else instance).home
        if home and not home[0].is_stack and home[0].is_array == is_array:
            return self._item(home[0])
        return self._items.setdefault(instance, Nameless())

    def _instance(self, variable: Variable, instance: Cell | Array) -> Any:
        is_whole = isinstance(instance, Array) == variable.is_array and not variable.is_stack
        item = self._item(variable) if is_whole else self._instance_item(instance)
        values = _data(variable.type, isinstance(instance, Array), "simple")
        if isinstance(instance, Array):
            elements = [self._instance(variable, cell) for cell in instance.cells]
            values |= {"arraysize": len(elements), "h": self._list(elements)}
        elif variable.type == STRING:
            values |= {"maxsize": instance.maxsize, "h": self._string_graph(instance)}
        else:
            values["v"] = instance.value
        return self._describe(item, values)

    def _string_graph(self, cell: Cell) -> Any:
        if not isinstance(text := cell.value, str):
            return None
        if self._program.model.has_character_nodes:
            content = self._holder([self._new({"v": character}) for character in text])
        else:
            content = self._new({"v": text})
        return self._list([self._new({"v": len(text)}), content])


def _data(type: str, is_array: bool, form: str) -> dict[str, Any]:
    structure = "array" if is_array else "scalar"
    return {"class": "data", "type": type, "structure": structure, "form": form}
