"""Triples as Parquet, and back. Each part has a column of text, and one that names its kind."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from leapclient import kinds
from leapclient.errors import InvalidValue, NotFound
from leapclient.values import TYPES, Triple
from leapd.files.graph import Graph
from leapd.files.json.items import ItemReader
from leapd.files.nesting import TOO_DEEP, is_too_deep
from leapd.files.sink import Sink
from leapd.files.source import Source
from leapd.files.spelling import as_json, spelled
from leapd.files.wording import lacks_extra
from leapd.query.planning.scope import Scope
from leapd.query.running.probes import Row

HEADINGS = ["object", "attribute", "value", "object_kind", "attribute_kind", "value_kind"]

_KIND_NAMES = {type_: name for name, type_ in TYPES.items()}
_BYTES_IN_GROUP = 2**22
_READERS: dict[str, Callable[[str], Any]] = {
    **{kind.name: lambda text, name=kind.name: {name: text} for kind in kinds.KINDS},
    "document": lambda text: {"document": _from_json(text)},
    "text": str,
    "integer": int,
    "real": float,
    "truth": lambda text: {"TRUE": True, "FALSE": False}[text],
    "nameless": lambda text: {"item": int(text.removeprefix("#"))},
    "triple": lambda text: _from_json(text),
}
"""Each gives a cell as JSON Lines would have it."""


class ParquetWriter:
    def __init__(self, scope: Scope, in_thread: Callable[[Callable[[], None]], None]) -> None:
        self._scope = scope
        self._in_thread = in_thread
        self._written = bytearray()
        self._batches: list[Any] = []
        self._held = 0
        in_thread(self._start)

    def _start(self) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise NotFound(lacks_extra("writing Parquet", "parquet", "pyarrow")) from None
        self._arrow = pyarrow
        self._schema = pyarrow.schema([(heading, pyarrow.string()) for heading in HEADINGS])
        self._writer = pyarrow.parquet.ParquetWriter(Sink(self._written.extend), self._schema)
        # The first array imports pandas, if that is installed.
        pyarrow.array([""])

    def add(self, triples: list[Row]) -> bytes:
        """Gives the next bytes of the file, or none until a row group is full."""
        items = list(dict.fromkeys(chain.from_iterable(triples)))
        values = self._scope.values(items)
        texts = dict(zip(items, map(_text, values), strict=True))
        names = {item: _KIND_NAMES[type(value)] for item, value in zip(items, values, strict=True)}
        columns = [
            [of[row[part]] for row in triples] for of in (texts, names) for part in (1, 0, 2)
        ]
        self._batches.append(self._arrow.record_batch(columns, schema=self._schema))
        self._held += self._batches[-1].nbytes
        if self._held < _BYTES_IN_GROUP:
            return b""
        self._in_thread(self._write_group)
        return self._taken()

    def finish(self) -> bytes:
        self._in_thread(self._write_group)
        self._in_thread(self._writer.close)
        return self._taken()

    def _write_group(self) -> None:
        if self._batches:
            self._writer.write_table(self._arrow.Table.from_batches(self._batches))
        self._batches, self._held = [], 0

    def _taken(self) -> bytes:
        taken = bytes(self._written)
        self._written.clear()
        return taken


def _text(value: Any) -> str:
    if isinstance(value, Triple):
        return json.dumps(as_json(value), ensure_ascii=False)
    return spelled(value)


def _from_json(text: str) -> Any:
    if is_too_deep(text):
        raise InvalidValue(TOO_DEEP)
    return json.loads(text)


def read_back(source: Source, batches: Iterator[list[list[Any]]], graph: Graph) -> Iterator[None]:
    items = ItemReader(source, graph)
    for batch in batches:
        for row in zip(*batch, strict=True):
            items.line += 1
            try:
                if None in row:
                    raise ValueError
                graph.cells.extend([items.code(_READERS[row[n + 3]](row[n])) for n in (1, 0, 2)])
            except InvalidValue as error:
                raise source.error(error.message, items.line) from None
            except (ValueError, LookupError, TypeError, AttributeError):
                message = f"the cells {row[:3]!r:.200} are not of the kinds {row[3:]!r:.80}"
                raise source.error(message, items.line) from None
        yield
