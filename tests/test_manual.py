"""The examples in the README and docs/ do what they show. Those in SAIL have their own tests.

A block after "`name`:" is a file. A console block is commands with their output, where … stands for
any text. A python block prints the text block that follows it, if one does. What cannot run in a
test goes in an sh or a py block, and is checked against the real options and signatures.
"""

import importlib.util
import os
import re
import shlex
import sqlite3
import subprocess
import tomllib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import create_autospec

import pyoxigraph
import pytest

import leapclient
from leapd.cli import daemon, leap
from leapd.cli.leap import CLASSICS, COMMANDS
from leapd.engine import OPERATIONS
from leapd.limits import Limits
from leaplang.runtime.routines import routine
from tests.daemons import SCRIPTS, clean_environment, run_to_end

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```\n(?:```text\n(.*?)```)?", re.DOTALL)
NEEDS_NO_SHELL = re.compile(r"leap (?:[\w ./:,=-]|'[^']*')*")


def page(name):
    return (ROOT / "docs" / name).read_text()


def without_blocks(path):
    return re.sub(r"```.*?```", "", path.read_text(), flags=re.DOTALL)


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


def commands_that_do_not_run(path):
    for file, kind, content, _ in BLOCK.findall(path.read_text()):
        if kind == "sh":
            yield from content.splitlines()
        elif kind == "text" and not file:
            yield from re.findall(r"^\$ (.*)", content, re.MULTILINE)


def parse_only(words, monkeypatch):
    """Reads a command of leap with its real parser, which exits if the call is wrong."""
    home = importlib.import_module(f"leapd.cli.{COMMANDS[words[0]][0]}")
    name = words[0].upper()
    monkeypatch.setattr(home, name, getattr(home, name)._replace(run=lambda options: 0))
    monkeypatch.setattr(leap.numpy_threads, "keep_to_one", lambda: None)
    assert leap.main(words) == 0


@pytest.mark.parametrize(
    "line", [line for path in PAGES for line in commands_that_do_not_run(path)]
)
def test_a_command_that_cannot_run_here_has_real_options(line, monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    words = shlex.split(re.sub(r"^\w+=\S+ ", "", line), comments=True)
    match words[: words.index("|")] if "|" in words else words:
        case ["leap", *rest]:
            parse_only(rest, monkeypatch)
        case ["leapd", *rest]:
            daemon._parser().parse_args(rest)
        case ["export", setting]:
            name = setting.partition("=")[0].removeprefix("LEAPD_").lower()
            assert name in daemon._parser().parse_args([])
        case ["pip", "install", requirement]:
            source, extras = re.match(r"(.*)\[(.*)\]", requirement).groups()
            assert source in (".", "leapd", f"./leapd-{project['version']}-py3-none-any.whl")
            assert set(extras.split(",")) <= project["optional-dependencies"].keys()
        case ["make", target]:
            assert f"\n{target}:" in (ROOT / "Makefile").read_text()
        case [".venv/bin/python", "-m", module]:
            assert importlib.util.find_spec(module)
        case _:
            pytest.fail("nothing checks this command")


def test_python_that_cannot_run_here_has_real_signatures():
    client = SimpleNamespace(connect=create_autospec(leapclient.connect))
    stand_ins = {"leapclient": client, "routine": create_autospec(routine)}
    for path in PAGES:
        for file, kind, content, _ in BLOCK.findall(path.read_text()):
            if kind == "py" and not file:
                exec(content, dict(stand_ins))


def test_the_prose_names_only_real_commands_and_flags(capsys, monkeypatch):
    monkeypatch.setattr(leap.numpy_threads, "keep_to_one", lambda: None)
    for words in ([], *([name] for name in COMMANDS)):
        with pytest.raises(SystemExit):
            leap.main([*words, "--help"])
    flag = r"(?<![\w-])--[a-z][a-z0-9-]*[a-z0-9](?![\w…-])"
    real = set(re.findall(flag, capsys.readouterr().out + daemon._parser().format_help()))
    # The classic systems have tests of their own, and the other two speak of tools as well.
    others = {*CLASSICS, "contributing", "performance"}
    for path in (path for path in PAGES if path.stem not in others):
        quoted = "\n".join(re.findall(r"`([^`\n]+)`", without_blocks(path)))
        assert set(re.findall(flag, quoted)) <= real, path.name
        assert set(re.findall(r"^leap ([a-z]\w+)", quoted, re.MULTILINE)) <= COMMANDS.keys()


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


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    prose = re.sub(r"`[^`\n]*`", "", without_blocks(path))
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", without_blocks(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
