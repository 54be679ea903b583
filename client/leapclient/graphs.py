"""Rows as a graph of networkx, which is not loaded until it is asked for."""

from collections.abc import Iterable, Sequence
from typing import Any

from leapclient.errors import InvalidValue, NotFound
from leapclient.rows import Row
from leapclient.values import Triple


def empty_graph(columns: Sequence[str]) -> Any:
    """A graph of the kind that suits the columns. It needs no row, so a refusal loses none."""
    are_triples = tuple(columns) == Triple._fields
    if len(columns) != 2 and not are_triples:
        raise InvalidValue(
            "to_networkx needs triples or rows of two columns, and these rows have "
            f"({', '.join(columns)}); SELECT two, or ask matched for the triples"
        )
    try:
        import networkx
    except ImportError:
        raise NotFound("to_networkx needs networkx: pip install 'leapd[networkx]'") from None
    return networkx.MultiDiGraph() if are_triples else networkx.DiGraph()


def with_edges(graph: Any, columns: Sequence[str], rows: Iterable[Row]) -> Any:
    # All are read first, so that a bad value leaves no snapshot held.
    rows = list(rows)
    nodes: dict[Any, Any] = {}
    attributes: dict[Any, Any] = {}
    roles = [(attributes, "edge key"), (nodes, "node"), (nodes, "node")][-len(columns) :]
    for place, (seen, role) in enumerate(roles):
        for row in rows:
            if type(row[place]) is not str:
                _check(row[place], columns[place], seen, role)
    if graph.is_multigraph():
        rows = [(object_, value, key, {"attribute": key}) for key, object_, value in rows]
    graph.add_edges_from(rows)
    return graph


def _check(value: Any, column: str, seen: dict[Any, Any], role: str) -> None:
    if value is None:
        raise InvalidValue(
            f"the column {column} has None, which cannot be a {role}; BOUND leaves such rows out"
        )
    try:
        earlier = seen.setdefault(value, value)
    except TypeError:
        raise InvalidValue(
            f"the column {column} has {value!r:.80}, which is no {role} "
            "for networkx, since Python cannot hash it"
        ) from None
    if earlier is not value and repr(earlier) != repr(value):
        raise InvalidValue(
            f"{earlier!r:.80} and {value!r:.80}, in the column {column}, are different items "
            f"but equal in Python, so networkx would make them one {role}"
        )
