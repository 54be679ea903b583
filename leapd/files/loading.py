"""Reads files into a graph, each in its own format."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing

from leapd.files import detection, packing, parquet_triples
from leapd.files.graph import Graph
from leapd.files.json.outline import find_outline
from leapd.files.json.reading import read_json
from leapd.files.options import LoadOptions
from leapd.files.rdf.reading import read_rdf
from leapd.files.source import File, Source
from leapd.files.spool import spool_for
from leapd.files.tables import typed
from leapd.files.tables.findings import Findings
from leapd.files.tables.text import read_text_table
from leapd.store.editing.declarations import Declared
from leapd.tasks import Tasks
from leapd.tasks.aside import load_module


def read_files(
    files: Sequence[File],
    options: LoadOptions,
    declared: Mapping[str, Declared],
    graph: Graph,
    tasks: Tasks,
) -> Generator[float, None, None]:
    """After each small step, tells what share of the work is done. Close it to give up."""
    load_module("numpy", tasks.check)
    loader = _Loader(options, Findings(options, declared), graph, tasks)
    total, done, share = sum(file.size for file in files) + 1, 0, 0.0
    for file in files:
        with closing(loader.read(file)) as steps:
            for part in steps:
                tasks.check()
                share = max(share, (done + part * file.size) / total)
                yield share
        done += file.size
    loader.findings.require_kinds_met(files[0].name)
    graph.notes += loader.findings.notes()


class _Loader:
    def __init__(
        self, options: LoadOptions, findings: Findings, graph: Graph, tasks: Tasks
    ) -> None:
        self.findings = findings
        self._options = options
        self._graph = graph
        self._tasks = tasks

    def read(self, file: File) -> Generator[float, None, None]:
        self._tasks.check()
        source, graph = Source(file, self._options, self._tasks), self._graph
        format_ = detection.format_of_source(source)
        before = len(graph), len(graph.details)
        if format_ in packing.PACKINGS:
            yield from self._unpack(source, format_)
        else:
            with closing(self._steps(source, format_)) as steps:
                for _ in steps:
                    yield source.share
            if (len(graph), len(graph.details)) == before:
                source.note("the file holds no triples")
        graph.notes += source.notes

    def _unpack(self, source: Source, format_: str) -> Iterator[float]:
        with closing(packing.unpacked(source, format_)) as files:
            for file in files:
                if file is None:
                    yield source.share
                    continue
                source.begin_phase(file.weight)
                with closing(self.read(file)) as steps:
                    for part in steps:
                        source.has_done(part)
                        yield source.share

    def _steps(self, source: Source, format_: str) -> Generator[None, None, None]:
        graph, findings = self._graph, self.findings
        if format_ in ("json", "jsonl"):
            outline = yield from find_outline(source, is_named_lines=format_ == "jsonl")
            if outline.form == "jsonld":
                yield from read_rdf(source, graph, "jsonld")
            else:
                yield from read_json(source, outline, graph, findings)
        elif format_ in ("tsv", "csv"):
            yield from read_text_table(source, graph, findings)
        elif format_ in detection.BINARY:
            source.is_text = False
            yield from self._typed_steps(source, format_)
        else:
            yield from read_rdf(source, graph, format_)

    def _typed_steps(self, source: Source, format_: str) -> Iterator[None]:
        graph, findings = self._graph, self.findings
        with spool_for(source.name) as spool:
            if format_ in detection.WORKBOOKS:
                yield from typed.read_workbook(source, spool, graph, findings)
                return
            if format_ != detection.FRAME:
                yield from typed.arrow_as_cells(source, format_, spool)
            pieces = source.pieces() if format_ == detection.FRAME else source.pieces_of(spool)
            headings, batches = typed.headings_and_batches(source, pieces)
            if headings == parquet_triples.HEADINGS and not source.options.is_for_records:
                yield from parquet_triples.read_back(source, batches, graph)
            else:
                yield from typed.read_columns(source, headings, batches, graph, findings)
