"""python -m benchmarks.formats [FORMAT...]: loads a table in each format, through a daemon.

Beside time and memory, it shows how long another client had to wait while the file was parsed.
"""

from __future__ import annotations

import argparse
import bz2
import json
import lzma
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import leapclient
from benchmarks.measuring import heap_of

HEADINGS = "id", "city", "price", "count"
_RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e/"'


def _rows(count: int) -> Iterator[tuple[str, str, float, int]]:
    return ((f"r{n}", f"city{n * 7919 % 1000}", n * 31 % 9973 + 0.5, n % 97) for n in range(count))


def _records(count: int) -> Iterator[dict[str, Any]]:
    return (dict(zip(HEADINGS, row, strict=True)) for row in _rows(count))


def _csv(count: int, headings: tuple[str, ...] = HEADINGS) -> bytes:
    lines = (",".join(map(str, row[: len(headings)])) for row in [headings, *_rows(count)])
    return "\n".join(lines).encode()


def _zip(path: Path, members: dict[str, str | bytes]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def _xlsx(path: Path, count: int) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate([HEADINGS, *_rows(count)]):
            sheet.write_row(number, 0, row)


def _ods(path: Path, count: int) -> None:
    def cell(value: object) -> str:
        kind, name = ("string", "string-value") if type(value) is str else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}"/>'

    rows = ("".join(map(cell, row)) for row in [HEADINGS, *_rows(count)])
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    members: dict[str, str | bytes] = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="Rows">{body}</table:table>',
    }
    _zip(path, members)


def _arrow(path: Path, count: int) -> None:
    import pyarrow.feather
    import pyarrow.parquet

    write = (
        pyarrow.feather.write_feather if path.suffix == ".arrow" else pyarrow.parquet.write_table
    )
    write(pyarrow.Table.from_pylist(list(_records(count))), path)


def _frame(_: Path, count: int) -> Any:
    import pandas

    return pandas.DataFrame(_rows(count), columns=HEADINGS)


def _rdf(opening: str, row: str, closing: str = "", between: str = "\n") -> Callable[..., object]:
    """A row is one triple here."""
    return lambda path, count: path.write_text(
        opening + between.join(row % each[:2] for each in _rows(count)) + closing
    )


WRITERS: dict[str, Callable[[Path, int], Any]] = {
    "csv": lambda path, count: path.write_bytes(_csv(count)),
    "edges.csv": lambda path, count: path.write_bytes(_csv(count, ("source", "target", "weight"))),
    "csv.bz2": lambda path, count: path.write_bytes(bz2.compress(_csv(count))),
    "csv.xz": lambda path, count: path.write_bytes(lzma.compress(_csv(count), preset=1)),
    "csv.zip": lambda path, count: _zip(path, {"rows.csv": _csv(count)}),
    "json": lambda path, count: path.write_text(json.dumps({"rows": list(_records(count))})),
    "xlsx": _xlsx,
    "ods": _ods,
    "parquet": _arrow,
    "arrow": _arrow,
    "frame": _frame,
    "nq": _rdf("", '<http://e/%s> <http://e/city> "%s" <http://e/g> .'),
    "trig": _rdf("@prefix e: <http://e/> . e:g {\n", 'e:%s e:city "%s" .', "}"),
    "rdf": _rdf(
        f"<rdf:RDF {_RDF}>\n", '<rdf:Description rdf:about="a:%s" e:city="%s"/>', "</rdf:RDF>"
    ),
    "jsonld": _rdf(
        '{"@context": {"e": "http://e/"}, "@graph": [', '{"@id": "e:%s", "e:city": "%s"}', "]}", ","
    ),
}
_KEYLESS = "edges.csv", "nq", "trig", "rdf", "jsonld"


class _Watch(threading.Thread):
    """Another client of the daemon, which also looks at its memory and its children's."""

    def __init__(self, directory: Path, daemon: int) -> None:
        super().__init__()
        self.heap = self.reports = 0
        self.waits: list[float] = []
        self.is_over = self._is_parsed = False
        self._directory, self._daemon = directory, daemon

    def on_progress(self, share: float) -> None:
        self.reports += 1
        self._is_parsed = share == 1

    def run(self) -> None:
        children = Path(f"/proc/{self._daemon}/task/{self._daemon}/children")
        with leapclient.connect(self._directory) as db:
            while not self.is_over:
                began = time.perf_counter()
                db.has("a", "b", "c")
                if self.reports and not self._is_parsed:
                    self.waits.append(time.perf_counter() - began)
                with suppress(OSError):
                    others = children.read_text().split() if children.exists() else []
                    self.heap = max(self.heap, sum(map(heap_of, [self._daemon, *map(int, others)])))
                time.sleep(0.01)


def _measured(format_: str, count: int, folder: Path) -> str:
    path, directory = folder / f"rows.{format_}", folder / "db"
    frame = WRITERS[format_](path, count)
    command = [Path(sys.executable).with_name("leapd"), directory]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as daemon:
        try:
            assert daemon.stdout is not None and daemon.stdout.readline()
            watch = _Watch(directory, daemon.pid)
            with leapclient.connect(directory) as db:
                watch.start()
                began = time.perf_counter()
                try:
                    key = None if format_ in _KEYLESS else "id"
                    given = path if path.exists() else frame
                    read = db.load(given, key=key, on_progress=watch.on_progress).read
                finally:
                    seconds, watch.is_over = time.perf_counter() - began, True
                    watch.join()
            ticks = Path(f"/proc/{daemon.pid}/stat").read_text().split()[13:17]
        finally:
            daemon.terminate()
    waits = sorted(watch.waits) or [0]
    return (
        f"| {format_} | {read:,} | {seconds:.1f} | {sum(map(int, ticks)) / 100:.1f} "
        f"| {watch.heap / 1e6:,.0f} | {watch.reports} "
        f"| {1000 * waits[len(waits) * 99 // 100]:.0f} | {1000 * waits[-1]:.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.formats", description=__doc__)
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(WRITERS))
    parser.add_argument("--rows", type=int, default=10**6)
    options = parser.parse_args()
    if unknown := set(options.formats) - set(WRITERS):
        parser.error(f"there is no format {unknown.pop()}")
    print("| Format | Triples | s | CPU s | Heap, MB | Reports | Wait p99, ms | Longest, ms |")
    print("|---" + "|--:" * 7 + "|")
    for format_ in options.formats or WRITERS:
        with tempfile.TemporaryDirectory(prefix="leapd-bench-") as folder:
            print(_measured(format_, options.rows, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
