"""The primitives of the Hierarchical Graph Language, on the triples of a database."""

import builtins
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from leapclient import ANY, Database, InvalidValue, Item, NotFound, Triple

Node: TypeAlias = Item | str
Graph: TypeAlias = Item

_STRUCTURE = ("v", "h", "node", "entry", "arc", "graph", "edge")
_ARCS = "n, m | graph OF [arc OF n IS m] IS $g"
_ENDS = "n | node OF $g IS n AND NOT (graph OF [arc OF n IS ANY] IS $g)"


class HGraph:
    """The h-graph in the database `db`, which may hold the runs of `leap simplt` too.

    A node has an atom `v`, a graph `h` and named attributes; None stands for undefined. A list is a
    graph whose arcs form one chain from its entry. A call that writes does so as one transaction,
    and every call may raise the errors of the database.
    """

    def __init__(self, db: Database) -> None:
        self._db = db

    def define(
        self, v: Any = None, h: Graph | None = None, attributes: Mapping[str, Any] | None = None
    ) -> Node:
        """Returns a new node, with the atom `v`, the graph `h` and the `attributes` by name.

        Raises:
            InvalidValue: As for `setv`, `seth` and `seta`.
        """
        with self._db.transaction() as tx:
            within, node = HGraph(tx), tx.new()
            within.seth(within.setv(node, v), h)
            for name, value in (attributes or {}).items():
                within.seta(node, name, value)
        return node

    def delete(self, node: Node) -> Node:
        """Removes `node`, with its arcs and every other triple that mentions it. Returns it.

        Raises:
            NotFound: It was deleted before.
        """
        self._db.delete(_checked(node))
        return node

    def setv(self, node: Node, atom: Any) -> Node:
        """Makes `atom` the atomic value of `node`, and returns the node.

        Raises:
            InvalidValue: The atom is not a value that the database can hold.
        """
        return self._set("v", node, atom)

    def seth(self, node: Node, graph: Graph | None) -> Node:
        """Makes `graph` the structured value of `node`, and returns the node.

        Raises:
            InvalidValue: It is not a graph.
        """
        if graph is not None and not isinstance(graph, Item):
            raise InvalidValue(f"{graph!r:.80} is not a graph")
        return self._set("h", node, graph)

    def seta(self, node: Node, name: str, value: Any) -> Node:
        """Gives the attribute `name` of `node` its `value`, and returns the node.

        Raises:
            InvalidValue: The name is one of v, h, node, entry, arc, graph and edge.
        """
        if not isinstance(name, str) or name in _STRUCTURE:
            raise InvalidValue(f"an attribute's name is any text but {', '.join(_STRUCTURE)}")
        return self._set(name, node, value)

    def v(self, node: Node) -> Any:
        """Returns the atom of `node`, or None."""
        return self._get("v", node)

    def h(self, node: Node) -> Graph | None:
        """Returns the graph of `node`, or None."""
        graph: Graph | None = self._get("h", node)
        return graph

    def a(self, node: Node, name: str) -> Any:
        """Returns the attribute `name` of `node`, or None."""
        return self._get(name, node)

    def graph(
        self, entry: Node, arcs: Iterable[Sequence[Any]] = (), nodes: Iterable[Node] = ()
    ) -> Graph:
        """Returns a new directed graph.

        Args:
            entry: Its entry node.
            arcs: Each is `(from, to)`, followed by any labels.
            nodes: Further nodes, which no arc touches.

        Raises:
            InvalidValue: An arc lacks an end, or something is not a node.
        """
        with self._db.transaction() as tx:
            graph = tx.new()
            assert isinstance(graph, Item)
            tx.make_many(("node", graph, _checked(node)) for node in (entry, *nodes))
            tx.make("entry", graph, entry)
            for arc in arcs:
                if not isinstance(arc, tuple | builtins.list) or len(arc) < 2:
                    raise InvalidValue(f"an arc is (from, to, label…), not {arc!r:.80}")
                HGraph(tx)._join(graph, *arc)
        return graph

    def nodes(self, graph: Graph) -> set[Node]:
        """Returns the nodes of `graph`."""
        return self._all("node", graph)

    def arcs(self, graph: Graph) -> set[tuple[Node, Node]]:
        """Returns the arcs of `graph`, each as `(from, to)`."""
        return {(n, m) for n, m in self._among_arcs(_ARCS, graph)}

    def entry(self, graph: Graph) -> Node | None:
        """Returns the entry node of `graph`, which for an empty list is None."""
        node: Node | None = self._get("entry", graph)
        return node

    def labels(self, start: Node, end: Node) -> set[Any]:
        """Returns the labels of the arc from `start` to `end`."""
        arc = Triple("arc", _checked(start), _checked(end))
        return {each.value for each in self._db.triples("edge", arc)}

    def padj(self, node: Node, graph: Graph) -> set[Node]:
        """Returns the nodes of `graph` to which an arc leads from `node`."""
        query = "m | graph OF [arc OF $n IS m] IS $g"
        return {m for (m,) in self._among_arcs(query, graph, n=_checked(node))}

    def nadj(self, node: Node, graph: Graph) -> set[Node]:
        """Returns the nodes of `graph` from which an arc leads to `node`."""
        query = "n | graph OF [arc OF n IS $m] IS $g"
        return {n for (n,) in self._among_arcs(query, graph, m=_checked(node))}

    def list(self, node: Node | None = None) -> Graph:
        """Returns a new list of the one `node`, or with no node an empty list."""
        graph = self._db.new() if node is None else self.graph(node)
        assert isinstance(graph, Item)
        return graph

    def push(self, list: Graph, node: Node) -> Graph:
        """Puts `node` at the front of `list`, and returns the list.

        Raises:
            InvalidValue: The node is in the list already.
        """
        with self._db.transaction() as tx:
            within = HGraph(tx)
            within._admit(list, node)
            if (first := within.entry(list)) is not None:
                within._join(list, node, first)
            within._set("entry", list, node)
        return list

    def append(self, list: Graph, node: Node) -> Graph:
        """Puts `node` at the end of `list`, and returns the list.

        Raises:
            InvalidValue: The node is in the list already, or the graph is not a list.
        """
        with self._db.transaction() as tx:
            within = HGraph(tx)
            if not tx.has("node", _checked(list), ANY):
                return within.push(list, node)
            last = within.last(list)
            within._admit(list, node)
            within._join(list, last, node)
        return list

    def pop(self, list: Graph) -> Graph:
        """Takes the first node out of `list`, and returns the list. The node still exists.

        Raises:
            NotFound: The list is empty.
            InvalidValue: The graph is not a list.
        """
        with self._db.transaction() as tx:
            within = HGraph(tx)
            first = within.item(1, list)
            second = within._successor(first, list)
            tx.erase("node", list, first)
            within._set("entry", list, second)
            if second is not None:
                arc = Triple("arc", first, second)
                tx.erase("graph", arc, list)
                if not tx.has("graph", arc, ANY):
                    tx.erase(*arc)
        return list

    def last(self, list: Graph) -> Node:
        """Returns the last node of `list`.

        Raises:
            NotFound: The list is empty.
            InvalidValue: The graph is not a list.
        """
        if self._db.has("graph", ANY, _checked(list)):
            ends: builtins.list[Node] = [n for (n,) in self._db.foreach(_ENDS, g=list)]
        else:
            ends = [*self.nodes(list)]
        if len(ends) == 1:
            return ends[0]
        if not self._db.has("node", list, ANY):
            raise NotFound("the list is empty")
        raise InvalidValue(f"this graph is not a list: it has {len(ends)} last nodes")

    def next(self, node: Node, list: Graph) -> Node:
        """Returns the node after `node` in `list`.

        Raises:
            NotFound: The node is the last, or is not in the list.
            InvalidValue: The graph is not a list.
        """
        if (successor := self._successor(node, list)) is None:
            why = "the last node of" if self._db.has("node", list, node) else "not in"
            raise NotFound(f"{node!r} is {why} the list")
        return successor

    def item(self, number: int, list: Graph) -> Node:
        """Returns the node of `list` that has this `number`, counting from 1.

        Raises:
            NotFound: The list has no such node.
            InvalidValue: The number is not an integer, or the graph is not a list.
        """
        if not isinstance(number, int):
            raise InvalidValue(f"a list's nodes are counted by integers, not by {number!r:.80}")
        node = self.entry(list)
        passed: set[Node | None] = set()
        while node is not None and len(passed) + 1 < number:
            passed.add(node)
            if (node := self._successor(node, list)) in passed:
                raise InvalidValue("this graph is not a list: it has a cycle")
        if node is None or number < 1:
            raise NotFound(f"the list has no node {number}")
        return node

    def _all(self, attribute: str, node: Node) -> set[Any]:
        return {each.value for each in self._db.triples(attribute, _checked(node))}

    def _among_arcs(self, query: str, graph: Graph, **nodes: Node) -> Iterable[Any]:
        """Before the first arc is stored, the query would log that its attributes are unknown."""
        has_arcs = self._db.has("graph", ANY, _checked(graph))
        return self._db.foreach(query, g=graph, **nodes) if has_arcs else ()

    def _get(self, attribute: str, node: Node) -> Any:
        with self._db.triples(attribute, _checked(node)) as found:
            return next((each.value for each in found), None)

    def _set(self, attribute: str, node: Node, value: Any) -> Node:
        with self._db.transaction() as tx:
            tx.erase(attribute, _checked(node), ANY)
            if value is not None:
                tx.make(attribute, node, value)
        return node

    def _admit(self, graph: Graph, node: Node) -> None:
        if not self._db.make("node", _checked(graph), _checked(node)):
            raise InvalidValue(f"{node!r} is in the list already")

    def _join(self, graph: Graph, start: Node, end: Node, *labels: Any) -> None:
        arc = Triple("arc", _checked(start), _checked(end))
        self._db.make_many([("node", graph, start), ("node", graph, end), arc])
        self._db.make_many([("graph", arc, graph), *(("edge", arc, label) for label in labels)])

    def _successor(self, node: Node, graph: Graph) -> Node | None:
        successors = self.padj(node, graph)
        if len(successors) > 1:
            raise InvalidValue(f"this graph is not a list: it branches at {node!r}")
        return successors.pop() if successors else None


def _checked(node: object) -> Node:
    """ANY in place of a node would match, and so change, every node."""
    if not isinstance(node, Item | str):
        raise InvalidValue(f"{node!r:.80} is not a node or a graph")
    return node
