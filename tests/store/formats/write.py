"""Writes the fixture of the current format, once: python -m tests.store.formats.write

It is a copy of an open database, so some of it is in LMDB and some in the journal.
"""

import io
import tarfile
import tempfile
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import leapd
from leapclient import Array, Triple
from leapd.store.disk.opening import FORMAT
from tests.jobs.sail import entry, program

CONSTANTS = ["", "Tom", "TOM", "é" * 600, 0, -(2**63), 2.5, float("inf"), True, False]
DATUMS = [7, 2.5, "text", {"Tom", 1}, ["Tom", "Tom", 2.5]]
DATUMS += [
    Array(kind, ((0, 1), (-1, -1)), [cell, cell])
    for kind, cell in {"integer": 1, "real": 0.5, "string": "s", "item": "Tom"}.items()
]
DATUMS += [Array("set", ((1, 1),), [{"Tom"}]), Array("list", ((1, 1),), [["Tom", 1]])]
PLACES = ["backend", "journal"]
RECORD = {
    "time": datetime(1969, 7, 20, 20, 17, 40, 1, UTC),
    "date": date(1973, 7, 1),
    "decimal": Decimal("-19.99"),
    "uuid": UUID(int=2**127 + 5),
    "bytes": b"\0\xff",
    "document": {"b": [1, None, 2.5], "a": {"é": True}},
}
"""The kinds of value that came with format 2."""
HELD_ROWS = 50


def unpack(format_, directory):
    """The current format has no fixture until it is released, so that one is written afresh."""
    directory.mkdir()
    archive_path = Path(__file__).with_name(f"{format_}.tar.gz")
    if format_ == FORMAT and not archive_path.exists():
        write(archive_path := directory.with_suffix(".tar.gz"))
    with tarfile.open(archive_path) as archive:
        for name in archive.getnames():
            (directory / name).write_bytes(archive.extractfile(name).read())
    return directory


def _fill(db, place):
    db.make_many((place, "constant", value) for value in CONSTANTS)
    for number, datum in enumerate(DATUMS):
        db.make(f"{place} datum", number, db.new(datum))
    db.set_props(place, 4095)
    db.make(place, Triple("born", place, Triple("year", place, 1815)), "bracket")
    db.cause(place, "poison")
    for _ in range(5):
        with suppress(KeyError), db.claim(place):
            raise KeyError(place)
    db.cause(place, "ready")
    db.cause(place, "delayed", delay=4e9)
    trigger = f'INTERNAL PROCEDURE on_{place}(ITEMVAR a, o, v); MAKE copied ⊗ o ≡ "{place}";'
    db.define(entry(f'REQUIRE "d" SOURCE_FILE; {trigger}'), sources={"d": "ITEM copied;"})
    db.attach(f"on_{place}", "make", f"{place} trigger")
    job = program(f'ITEM go; MKEVTT(go); INTERROGATE(go, WAIT); MAKE go ⊗ go ≡ "{place}"')
    db.start(job, place, restart=True, limits={"memory": 100})
    db.load(io.BytesIO(f"@prefix {place}: <x:{place}/> . {place}:a {place}:b 1 .".encode()))
    _add_what_format_2_brought(db, place)


def _add_what_format_2_brought(db, place):
    db.put(f"{place} record", RECORD)
    for kind, value in RECORD.items():
        db.make(f"{place} typed datum", kind, db.new(value))
    db.declare(f"{place} code", one=True, unique=True, type=int)
    db.declare(f"{place} tags", many=True)
    db.cause(f"{place} keyed", "urgent", key="key", expires=4e9, priority=7)
    db.cause(f"{place} row", RECORD)
    db.define(f'RULE {place}_constant(x) IF "{place}" OF constant IS x;')
    db.react(f"{place} reaction", "x | $a OF reacting IS x", {"a": place})
    db.schedule(place, f"{place} schedule", {"at": place}, cron="0 3 29 2 *", zone="Europe/Oslo")
    db.schedule(f"{place} interval", f"{place} schedule", RECORD, every=1e9)
    seen = f"{place} seen"
    db.make(seen, 0, 0)
    db.react(f"{place} failed", "x, y | $a OF x IS ANY AND $a OF y IS ANY", {"a": seen})
    db.make_many((seen, n, 0) for n in range(1, 10))


def write(archive_path):
    with tempfile.TemporaryDirectory() as directory:
        with leapd.open(directory, limits={"held_rows": HELD_ROWS}) as db:
            _fill(db, "backend")
            db.make_many(("bulk", n, n % 7) for n in range(1000))
        with leapd.open(directory, limits={"held_rows": HELD_ROWS}) as db:
            _fill(db, "journal")
            db.erase("bulk", 0, 0)
            with tarfile.open(archive_path, "x:gz") as archive:
                for name in ("data.mdb", "leapd.journal"):
                    content = Path(directory, name).read_bytes()
                    (member := tarfile.TarInfo(name)).size = len(content)
                    archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    write(Path(__file__).with_name(f"{FORMAT}.tar.gz"))
