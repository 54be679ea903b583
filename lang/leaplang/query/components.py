"""The strongly connected components of a graph, by Tarjan's method without recursion."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from leaplang.pausing import pause


def components(graph: Mapping[str, Iterable[str]]) -> list[list[str]]:
    """Each comes after all those that it has an edge to. A node that is no key has no edges."""
    found: list[list[str]] = []
    lowest: dict[str, int] = {}
    """For each open node, the earliest place among the open ones that it is known to reach."""
    closed: set[str] = set()
    opened: list[str] = []
    path: list[tuple[str, int, Iterator[str]]] = []

    def enter(node: str) -> None:
        lowest[node] = len(opened)
        path.append((node, len(opened), iter(graph.get(node, ()))))
        opened.append(node)

    for root in graph:
        if root not in lowest:
            enter(root)
        while path:
            pause()
            node, place, targets = path[-1]
            target = next(targets, None)
            if target is None:
                path.pop()
                if lowest[node] == place:
                    found.append(opened[place:])
                    closed.update(found[-1])
                    del opened[place:]
                else:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
            elif target not in lowest:
                enter(target)
            elif target not in closed:
                lowest[node] = min(lowest[node], lowest[target])
    return found
