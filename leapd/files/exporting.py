"""Writes a whole database, a few triples at a time."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Protocol

from leapclient.formats import EXPORTED
from leapd.files.detection import format_of_line
from leapd.files.json.export import JsonWriter
from leapd.files.numbers import number_or_text
from leapd.files.options import check_base, check_format
from leapd.files.parquet_triples import ParquetWriter
from leapd.files.rdf.export import RdfWriter
from leapd.files.spelling import as_cell, spelled
from leapd.files.tables import headers
from leapd.query.planning.scope import Scope
from leapd.query.running.probes import Row, triple_rows
from leapd.query.running.weights import PART_BYTES, row_weights, spans, weight_at_most
from leapd.store.model.backend import Table
from leapd.tasks import Tasks

_TRIPLES_IN_STEP = 256
_USE_JSON = "JSON Lines keeps everything"


class Writer(Protocol):
    notes: list[str]

    def opening(self) -> Iterator[str]: ...

    def lines(self, triples: list[Row]) -> str: ...


class Export:
    def __init__(self, scope: Scope, format_: str, base: str | None, tasks: Tasks) -> None:
        check_format(format_, EXPORTED)
        check_base(base)
        self.triples = 0
        self._scope = scope
        self.notes: list[str] = []
        if format_ == "parquet":
            self.pieces = self._as_parquet(ParquetWriter(scope, tasks.in_thread))
        else:
            writer = _text_writer(scope, format_, base)
            self.notes, self.pieces = writer.notes, self._as_text(writer)
        is_table = format_ in ("tsv", "csv", "parquet")
        if is_table and next(scope.view.scan(Table.DATUMS, b""), None):
            self.notes.append(f"datums and PROPS are left out; {_USE_JSON}")

    def _as_text(self, writer: Writer) -> Iterator[bytes]:
        return map(str.encode, chain(writer.opening(), map(writer.lines, self._in_steps())))

    def _as_parquet(self, writer: ParquetWriter) -> Iterator[bytes]:
        yield from map(writer.add, self._in_steps())
        yield writer.finish()

    def _in_steps(self) -> Iterator[list[Row]]:
        rows, pause = iter(triple_rows(self._scope, 0, 0, 0)), self._scope.check
        while some := list(islice(rows, _TRIPLES_IN_STEP)):
            self._scope.check()
            values = self._scope.values(list(chain.from_iterable(some)))
            is_light = weight_at_most(values, pause) <= PART_BYTES
            pieces = (
                [(0, len(some), 0)]
                if is_light
                else spans(row_weights(values, 3, pause), PART_BYTES)
            )
            for start, stop, _ in pieces:
                self.triples += stop - start
                yield some[start:stop]


def _text_writer(scope: Scope, format_: str, base: str | None) -> Writer:
    if format_ == "jsonl":
        return JsonWriter(scope)
    if format_ in ("nt", "ttl"):
        return RdfWriter(scope, base, is_turtle=format_ == "ttl")
    return _TableWriter(scope, "," if format_ == "csv" else "\t")


class _TableWriter:
    """CSV has a header. TSV has none, as in public knowledge graphs, unless loading needs one."""

    def __init__(self, scope: Scope, delimiter: str) -> None:
        self.notes: list[str] = []
        self._scope = scope
        self._delimiter = delimiter
        self._header = delimiter.join(("object", "attribute", "value")) + "\n"
        self._has_begun = self._has_lost = False

    def opening(self) -> Iterator[str]:
        if self._delimiter == ",":
            self._has_begun = True
            yield self._header

    def lines(self, triples: list[Row]) -> str:
        items = list(dict.fromkeys(chain.from_iterable(triples)))
        values = self._scope.values(items)
        if not self._has_lost:
            self._note_loss(values)
        between = self._delimiter
        cell = dict(zip(items, (as_cell(value, between) for value in values), strict=True))
        lines = [f"{cell[o]}{between}{cell[a]}{between}{cell[v]}\n" for a, o, v in triples]
        if not self._has_begun and _start_misleads(lines):
            lines.insert(0, self._header)
        self._has_begun = True
        return "".join(lines)

    def _note_loss(self, values: list[Any]) -> None:
        for value in values:
            back = number_or_text(spelled(value))
            is_guarded = self._delimiter == "," and type(value) is str and value[:1] == "-"
            if type(back) is not type(value) and not is_guarded:
                self._has_lost = True
                kind = "a name" if isinstance(back, str) else "a number"
                written = spelled(value, quoted=True)
                self.notes.append(f"{written:.80} would load back as {kind}; {_USE_JSON}")
                return


def _start_misleads(lines: list[str]) -> bool:
    return (
        lines[0].startswith(("\ufeff", "#", "sep="))
        or format_of_line(lines[0]) != "tsv"
        or any('"' in line or headers.is_known(line.split("\t")) for line in lines)
    )
