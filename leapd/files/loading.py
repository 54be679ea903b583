"""Reads files into a graph."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

from leapclient.errors import InvalidValue, LoadError
from leapd.files.graph import Graph
from leapd.files.numbers import number_or_text


def read_file(graph: Graph, name: str, file: IO[bytes], options: dict[str, Any]) -> Iterator[None]:
    """Yields after each small step."""
    order = options.get("order") or "oav"
    if sorted(order) != ["a", "o", "v"]:
        raise InvalidValue(f"order must be the letters a, o and v, as in aov, not {order!r}")
    places = [order.index(part) for part in "aov"]
    codes: dict[str, int] = {}
    for number, line in enumerate(file, 1):
        try:
            text = line.decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise LoadError("this is not UTF-8 text", name, number) from None
        if not text:
            continue
        cells = text.split("\t")
        if len(cells) != 3:
            raise LoadError(f"expected 3 cells, found {len(cells)}", name, number, None, text)
        for place in places:
            cell = cells[place]
            if cell not in codes:
                codes[cell] = graph.code(cell if options.get("text") else number_or_text(cell))
            graph.cells.append(codes[cell])
        if not number % 500:
            yield
