"""The W3C's SPARQL 1.0 and 1.1 query tests, wherever a FOREACH can say the query.

Rows are compared as sets, blank nodes up to renaming, and computed cells by their values.
"""

import re
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest
import rdflib

import leapd
from leapclient import Item, LeapError
from tests.query.w3c import suite
from tests.query.w3c.differences import DIFFERENCES
from tests.query.w3c.expressions import NUMERIC, Inexpressible, number_in
from tests.query.w3c.translation import Translation

SUITE = Path(__file__).parents[4] / "shared/data/w3c-sparql/sparql"
pytestmark = pytest.mark.skipif(not SUITE.is_dir(), reason=f"the W3C's tests are not in {SUITE}")


def cell(item, is_computed):
    if isinstance(item, Item | suite.Blank):
        return "blank", str(item)
    if is_computed and (literal := re.fullmatch(r'"(.*)"\^\^<(.*)>', str(item))):
        if literal[2] == suite.XSD + "boolean":
            item = literal[1] in ("true", "1")
        elif NUMERIC.fullmatch(literal[2]) and number_in(literal[1]) is not None:
            item = number_in(literal[1])
    if is_computed and type(item) in (int, float, Decimal):
        return "number", round(float(item), 9)
    return type(item).__name__, item


def outline(rows, sorted_by):
    """What two results have in common if they are the same."""
    rows = list(dict.fromkeys(rows))
    blanks = {each for row in rows for each in row if each[0] == "blank"}
    rows = [tuple("blank" if each in blanks else each for each in row) for row in rows]
    return Counter(rows), len(blanks), [[row[place] for place in sorted_by] for row in rows]


def outcomes(case, query, db):
    """What leapd gives, and what the W3C expects."""
    wanted = suite.expected(case.result)
    try:
        rows = list(db.query(query.text, query.parameters))
    except LeapError as error:
        return error.message, wanted
    if isinstance(wanted, bool):
        return bool(rows), wanted
    columns = query.columns
    computed = [variable in query.computed for variable in columns]
    sorted_by = [columns.index(key) for key in query.sorted_by if key in columns]
    if query.sorted_by and not sorted_by:
        sorted_by = range(len(columns))
    wanted = [[row.get(str(variable)) for variable in columns] for row in wanted]
    return [
        outline([tuple(map(cell, row, computed)) for row in each], sorted_by)
        for each in (rows, wanted)
    ]


def results(cases):
    """For each case that can be said: its name, its translation and both outcomes."""
    by_data = {}
    for case in cases:
        by_data.setdefault(tuple(case.data), []).append(case)
    for files, group in by_data.items():
        with leapd.open() as db:
            for file in files:
                db.load(file)
            for case in group:
                try:
                    query = Translation(case.query)
                except Inexpressible:
                    continue
                yield case.name, query, *outcomes(case, query, db)


def test_each_query_gives_the_expected_rows_or_is_listed_with_the_reason(monkeypatch):
    monkeypatch.setattr(rdflib, "NORMALIZE_LITERALS", False)
    cases = list(suite.cases(SUITE.resolve()))
    agrees = {name: found == wanted for name, _, found, wanted in results(cases)}
    listed = [name for names in DIFFERENCES.values() for name in names.split()]
    assert sorted(name for name in agrees if not agrees[name]) == sorted(listed)
    assert len(cases) == 508 and len(agrees) >= 320
