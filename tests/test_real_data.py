"""Public data sets, which are not part of the project."""

import re
import sqlite3
from pathlib import Path

import pyoxigraph
import pytest

from tests.daemons import leap

SHARED = Path(__file__).parents[2] / "shared"
pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason=f"the public data is not in {SHARED}")

QUESTIONS = {
    "x, y, z | P108 OF x IS Q49108 AND P27 OF x IS y AND P106 OF x IS z": """
        SELECT r.o, s.v, t.v FROM t r, t s, t WHERE r.a = 'P108' AND r.v = 'Q49108'
        AND s.a = 'P27' AND t.a = 'P106' AND s.o = r.o AND t.o = r.o""",
    "x, z, y | P161 OF x IS y AND P27 OF y IS z": """
        SELECT s.o, t.v, s.v FROM t s, t WHERE s.a = 'P161' AND t.a = 'P27' AND s.v = t.o""",
    "x, y, z | P530 OF x IS y AND P530 OF y IS z AND P530 OF z IS x": """
        SELECT r.o, s.o, t.o FROM t r, t s, t WHERE r.a = 'P530' AND s.a = 'P530' AND t.a = 'P530'
        AND r.v = s.o AND s.v = t.o AND t.v = r.o""",
    "a, x, y | a OF x IS y AND a OF y IS x": """
        SELECT s.a, s.o, s.v FROM t s, t WHERE s.a = t.a AND s.o = t.v AND s.v = t.o""",
}


def test_codex_gives_the_rows_that_sqlite_does_before_and_after_a_restart(daemon, client):
    files = sorted((SHARED / "data/codex/codex-m").glob("*.txt"))
    assert "206,205 new" in leap("load", *files, "--db", daemon.directory).stderr
    sql = sqlite3.connect(":memory:")
    sql.execute("CREATE TABLE t (o TEXT, a TEXT, v TEXT, PRIMARY KEY (a, o, v))")
    lines = (line for file in files for line in file.read_text().splitlines())
    sql.executemany("INSERT INTO t VALUES (?, ?, ?)", map(str.split, lines))
    wanted = {text: sorted(sql.execute(query)) for text, query in QUESTIONS.items()}
    sql.close()
    for _ in range(2):
        for text, rows in wanted.items():
            assert rows and sorted(client.foreach(text)) == rows
            printed = leap("query", text, "--format", "tsv", "--db", daemon.directory).stdout
            assert sorted(tuple(line.split("\t")) for line in printed.splitlines()[1:]) == rows
        daemon.restart()


def test_the_survey_of_umls_runs_in_the_daemon_and_its_triples_last(daemon, client):
    client.load(
        *(f for f in (SHARED / "data/umls").iterdir() if f.stem in ("train", "valid", "test"))
    )
    done = leap("run", SHARED / "first-run/survey.sai", "--db", daemon.directory)
    assert done.stdout == (SHARED / "first-run/survey.out").read_text()
    daemon.restart()
    assert client.count("x | surveyed OF survey IS x") == 5


def test_the_rules_of_the_manual_infer_from_schema_org_what_sparql_paths_do(scratch):
    guide = (Path(__file__).parents[1] / "docs/rules.md").read_text()
    scratch.define(re.search(r"`rdfs.rules`:\n\n```text\n(.*?)```", guide, re.DOTALL)[1])
    scratch.load(file := SHARED / "data/schemaorg/schemaorg-current-https.ttl")
    (rdf := pyoxigraph.Store()).load(path=file)
    prefixes = {name: scratch.prefixes()[name] for name in ("rdf", "rdfs", "schema")}
    for text, pattern in {
        "x, y | subclass(x, y)": "?x rdfs:subClassOf+ ?y",
        "x, y | is_a(x, y)": "?x rdf:type/rdfs:subClassOf* ?y",
        "x, y | is_a(x, schema:Enumeration) AND holds(rdf:type, x, y)": (
            "?x rdf:type/rdfs:subClassOf* schema:Enumeration ; rdf:type ?y"
        ),
    }.items():
        found = rdf.query(f"SELECT DISTINCT ?x ?y {{ {pattern} }}", prefixes=prefixes)
        wanted = sorted(tuple(map(str, row)) for row in found)
        assert len(wanted) > 400 and sorted(scratch.foreach(text)) == wanted
