"""A table that numpy scans gives just what it gives when read line by line."""

import random

import pytest

import leapd
from leapclient import ANY, LoadError
from leapd.files import source
from leapd.files.tables import scanning, text

CELLS = ["a", "ab", "a\0", " a ", "é", "\xa0é", "7", "7.5", "seven b", "eight by", "x" * 15]
CELLS += ["x" * 16, "x" * 200, "x" * 200 + "y", '"a"', ' "a,b" ', '"say ""a"""', '"a\tb"']
RARE = ["", '""', '5"', '"two\nlines"', '"a"b', "one,more", "one\tmore", "\n"]


def loaded(file, options):
    with leapd.open() as db:
        try:
            report = db.load(file, **options)
        except LoadError as error:
            return str(error)
        return report.read, sorted(map(repr, db.triples(ANY, ANY, ANY)))


@pytest.mark.parametrize("seed", range(24))
def test_scanning_changes_nothing(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    suffix, delimiter = [("csv", ","), ("tsv", "\t")][seed % 2]
    options = [{}, {"key": "k"}, {"quotes": False}][seed % 3]
    usual = [each for each in CELLS if delimiter not in each or (suffix == "csv" and seed % 3 < 2)]
    rows = [["k", "p", "q"], *(rng.choices(usual, k=3) for _ in range(200))]
    for row in rng.sample(rows[100:], seed % 4):
        row[rng.randrange(3)] = rng.choice(RARE)
    file, line_end = tmp_path / f"table.{suffix}", rng.choice(["\n", "\r\n"])
    file.write_bytes("".join(delimiter.join(row) + line_end for row in rows).encode())
    monkeypatch.setattr(source, "_BYTES_IN_BLOCK", 256)
    monkeypatch.setattr(scanning, "_WORDS_IN_CACHE", rng.choice([64, 2**12]))
    scans, columns = [], scanning.Scanner.columns
    monkeypatch.setattr(
        scanning.Scanner, "columns", lambda *all_: scans.append(columns(*all_)) or scans[-1]
    )
    scanned = loaded(file, options)
    assert any(scans)
    monkeypatch.setattr(text, "_BLOCKS_IN_GROUP", 1)
    assert scanned == loaded(file, options)
