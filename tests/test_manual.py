"""The examples in the README and docs/ do what they show. Those in SAIL have their own tests.

A block after "`name`:" is a file. A console block is commands with their output, where … stands for
any text. A Python block prints the text block that follows it, if one does.
"""

import os
import re
import shlex
import sqlite3
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pyoxigraph
import pytest

import leapclient
from leapd.cli.leap import COMMANDS
from leapd.engine import OPERATIONS
from leapd.limits import Limits
from tests.daemons import SCRIPTS, clean_environment, run_to_end

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```\n(?:```text\n(.*?)```)?", re.DOTALL)
NEEDS_NO_SHELL = re.compile(r"leap (?:[\w ./:,=-]|'[^']*')*")


def page(name):
    return (ROOT / "docs" / name).read_text()


def assert_shows(printed, shown):
    assert re.fullmatch(".*".join(map(re.escape, shown.split("…"))), printed), printed


@pytest.fixture
def leftovers(start_daemon):
    """Ends what a page leaves running or open, before its daemons stop."""
    with ExitStack() as stack:
        yield stack


@pytest.mark.parametrize(
    "path",
    [path for path in PAGES if re.search("```(console|python)", path.read_text())],
    ids=lambda path: path.name,
)
def test_the_examples_print_what_a_page_shows(
    path, tmp_path, monkeypatch, capsys, start_daemon, leftovers
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", clean_environment())
    names = {}
    for file, kind, content, output in BLOCK.findall(path.read_text()):
        if kind == "python":
            exec(content, names)
            assert_shows(capsys.readouterr().out, output)
        elif kind == "console":
            for command, shown in re.findall(
                r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", content, re.MULTILINE
            ):
                assert_shows(run(command, start_daemon, leftovers), shown)
        elif file:
            Path(file).write_text(content)
    if "db" in names:
        names["db"].close()


def run(command, start_daemon, leftovers):
    if found := re.fullmatch(r"export (\w+)=(\S+)", command):
        os.environ[found[1]] = found[2]
        return ""
    if found := re.fullmatch(r"leapd (\w+) &", command):
        start_daemon(name=found[1])
        return "ready\n"
    if found := re.fullmatch(r"leap (.*) &", command):
        words = [SCRIPTS / "leap", *shlex.split(found[1])]
        leftovers.callback(leftovers.enter_context(subprocess.Popen(words, env=os.environ)).kill)
        return ""
    if NEEDS_NO_SHELL.fullmatch(command):
        words = [SCRIPTS / "leap", *shlex.split(command)[1:]]
        return run_to_end(words, os.environ, is_merged=True).stdout
    environment = os.environ | {"PATH": f"{SCRIPTS}:{os.environ['PATH']}"}
    done = subprocess.run(f"exec 2>&1; {command}", shell=True, env=environment, capture_output=True)
    return done.stdout.decode()


def test_foreach_sparql_and_sql_give_the_same_rows(scratch, tmp_path):
    text = page("queries.md")
    (tmp_path / "family.tsv").write_text(BLOCK.search(text)[3])
    scratch.load(tmp_path / "family.tsv")
    sql, rdf = sqlite3.connect(":memory:"), pyoxigraph.Store()
    sql.execute("CREATE TABLE t (a, o, v)")
    sql.executemany("INSERT INTO t VALUES (?, ?, ?)", scratch.triples())
    scratch.export(tmp_path / "family.nt", base="x:")
    rdf.load(path=tmp_path / "family.nt")

    def plain(term):
        return int(term.value) if isinstance(term, pyoxigraph.Literal) else term.value[2:]

    examples = re.findall(r"^\| `(.*)` \| `(SELECT .*)` \| `(.*)` \|$", text, re.MULTILINE)
    assert len(examples) > 10
    for foreach, sparql, select in examples:
        rows = sorted(scratch.foreach(foreach), key=str)
        assert rows and set(rows) == set(sql.execute(select)), foreach
        assert set(rows) == {tuple(map(plain, r)) for r in rdf.query(f"PREFIX : <x:> {sparql}")}
    sql.close()


def test_the_figures_of_the_readme_are_those_of_the_benchmarks():
    ratio = r"[\d.]+(?: to [\d.]+)? ×"
    summary = page("performance.md").partition("\n## ")[0]
    measured = re.findall(rf"\| ([^|]+) \| ({ratio}) \| (\w+) \|", summary)
    measured = {(peers.split(",")[0], figure, verdict) for peers, figure, verdict in measured}
    rows = re.findall(r"^\| (.*?) \|(.*)\|(.*)\|(.*)\|$", PAGES[0].read_text(), re.MULTILINE)
    quoted = {
        (peer, figure, verdict)
        for peer, *cells in rows
        for verdict, cell in zip(("ahead", "mixed", "behind"), cells, strict=True)
        for figure in re.findall(ratio, cell)
    }
    assert quoted and quoted <= measured
    assert {each for each in measured if each[2] != "ahead"} <= quoted


def test_the_references_leave_nothing_out():
    methods = [name for name in vars(leapclient.Database) if not name.startswith("_")]
    for name, words in {
        "protocol.md": [f"`{operation}`" for operation in OPERATIONS],
        "commands.md": [f"`leap {command}" for command in COMMANDS],
        "limits.md": [f"| `{name}` | {value:,} |" for name, value in vars(Limits()).items()],
        "python.md": [*methods, *(n for n in leapclient.__all__ if n.endswith("Error"))],
    }.items():
        assert [word for word in words if word not in page(name)] == [], name


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", path.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
