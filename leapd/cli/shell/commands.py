"""The shell's own commands, which start with a backslash."""

from __future__ import annotations

import argparse
import os
import shlex
from collections.abc import Callable, Iterable, Sequence
from time import perf_counter
from typing import Any, NamedTuple, NoReturn

from leapclient import ANY, Database, InvalidValue, NotFound, Triple
from leapclient.reports import ProcedureInfo
from leapd.cli import console, formats
from leapd.cli.command import WrongCall
from leapd.cli.events import QUEUE_COLUMNS, queue_rows
from leapd.cli.load_options import add_load_options, load_options
from leapd.cli.loading import load_files
from leapd.cli.running import JOB_COLUMNS, job_rows
from leapd.cli.shell.results import Results, Table, elapsed
from leapd.cli.shell.transaction import ShellTransaction
from leapd.cli.shell.watching import watch
from leapd.files.typed_text import value_of
from leapd.plurals import counted
from leaplang.syntax.tokens import suggestion

_LONGEST_DATUM = 500
_AFTER_A_LOSS = "commit", "rollback", "help", "quit"
_HELP = """\
Type a query, a rule, SAIL statements and declarations, or an expression:

  MAKE likes OF Ann IS Tea
  x, y | likes OF x IS y
  RULE fan(x) IF likes OF x IS Tea;
  INTEGER n; FOREACH x | likes OF x IS Tea DO n := n + 1
  n * 2

Enter runs an input once it is complete, and Alt-Enter adds a line. Tab completes,
Ctrl-R searches the history, Ctrl-C cancels, and Ctrl-D leaves.
"""


class Leave(Exception):
    """The user has asked to."""


class Context(NamedTuple):
    """What the commands work on."""

    db: Database
    results: Results
    transaction: ShellTransaction
    has_prompt: bool


class _Command(NamedTuple):
    argument: str
    summary: str
    run: Callable[[Context, str], None]


COMMANDS: dict[str, _Command] = {}


def _command(argument: str, summary: str) -> Callable[[Callable[..., None]], None]:
    def enter(run: Callable[..., None]) -> None:
        COMMANDS[run.__name__.strip("_")] = _Command(argument, summary, run)

    return enter


def commands_like(word: str) -> list[str]:
    """Any beginning of a command's name will do, if it is that of no other."""
    word = {"?": "help", "q": "quit", "exit": "quit"}.get(word, word.lower())
    return [name for name in COMMANDS if name.startswith(word)]


def obey(shell: Context, text: str) -> None:
    word, argument, *_ = *text.strip().lstrip("\\").rstrip(";").split(None, 1), "", ""
    names = commands_like(word or "help")
    if len(names) != 1:
        advice = f"; it could be {' or '.join(names)}" if names else suggestion(word, COMMANDS)
        raise NotFound(rf"there is no command \{word}" + (advice or r"; \help lists them"))
    command = COMMANDS[names[0]]
    if bool(argument) != bool(command.argument) and not command.argument.startswith("["):
        raise InvalidValue(rf"\{names[0]} takes {command.argument or 'no argument'}")
    if names[0] not in _AFTER_A_LOSS:
        shell.transaction.check()
    command.run(shell, argument)


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    yield headings
    yield from rows


@_command("", "List the attributes, and how many triples each has")
def _attributes(shell: Context, argument: str) -> None:
    shell.results.show_query(
        "attribute, o, v | attribute OF o IS v SELECT attribute, COUNT(*) AS triples"
        " ORDER BY triples DESC, attribute"
    )


@_command("ITEM", "Show an item's datum, and the triples that it is in")
def _describe(shell: Context, argument: str) -> None:
    item = _item(shell.db, argument)
    for label, value in (("datum", shell.db.datum(item)), ("PROPS", shell.db.props(item) or None)):
        if value is not None:
            text = formats.shown(value)
            print(f"{label}: {text[:_LONGEST_DATUM]}{'…' * (len(text) > _LONGEST_DATUM)}")

    def find() -> Table:
        yield Triple._fields
        earlier: list[int] = []
        for place in (1, 2, 0):
            with shell.db.triples(*(item if n == place else ANY for n in range(3))) as rows:
                yield from (r for r in rows if not any(_same(r[n], item) for n in earlier))
            earlier.append(place)

    shell.results.show(find)


def _same(one: object, other: object) -> bool:
    return one == other and type(one) is type(other)


def _item(db: Database, text: str) -> Any:
    """As a query would read it, or #7 for a nameless one."""
    is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
    item = text[1:-1].replace('""', '"') if is_quoted else value_of(text)
    if not isinstance(item, str):
        return item
    prefix, colon, local = item.partition(":")
    if colon and not is_quoted and prefix in (prefixes := db.prefixes()):
        item = f"<{prefixes[prefix]}{local}>"
    names, _ = db._link.request("names", [item])[0]
    if item in names:
        return item
    spellings = sorted({name for name in names if name.casefold() == item.casefold()})
    if len(spellings) == 1 and not is_quoted:
        return spellings[0]
    raise NotFound(f"no item is named {formats.shown(item)}{suggestion(item, spellings)}")


@_command("QUERY", "Run a query, and show its plan")
def _explain(shell: Context, argument: str) -> None:
    query = shell.results.rules.before(argument)
    with query.placing_errors():
        plan, warnings = shell.db._link.request("explain", [query.text, {}])[0]
    query.warn(warnings)
    print(console.visible(plan))


@_command("QUERY", "Show a query's rows, and then each change, until Ctrl-C")
def _watch(shell: Context, argument: str) -> None:
    watch(shell.db, shell.results.rules.before(argument), shell.has_prompt)


@_command("", "Show every row of the last table")
def _all(shell: Context, argument: str) -> None:
    shell.results.show_all()


class _LoadParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise WrongCall(message)


@_command("FILE...", "Load files of triples, with the options of leap load")
def _load(shell: Context, argument: str) -> None:
    parser = _LoadParser(add_help=False, allow_abbrev=False)
    parser.add_argument("files", metavar="FILE", nargs="+", type=os.path.expanduser)
    add_load_options(parser, "--format")
    try:
        options = parser.parse_intermixed_args(shlex.split(argument))
    except ValueError as error:
        raise WrongCall(str(error).lower()) from None
    if "-" in options.files:
        raise WrongCall(r"the shell reads the standard input itself, so \load needs a file")
    began = perf_counter()
    read, new, _ = load_files(shell.db, options.files, load_options(options))
    console.say(f"read {counted(read, 'triple')}; {new:,} new, {elapsed(began)}")


@_command("", "List the jobs and their processes")
def _jobs(shell: Context, argument: str) -> None:
    shell.results.show(lambda: _table(JOB_COLUMNS, job_rows(shell.db.jobs())))


@_command("", "List the queues of events")
def _queues(shell: Context, argument: str) -> None:
    shell.results.show(lambda: _table(QUEUE_COLUMNS, queue_rows(shell.db.queues())))


@_command("", "List the stored procedures and rules")
def _procedures(shell: Context, argument: str) -> None:
    shell.results.show(lambda: _table(ProcedureInfo._fields, shell.db.procedures()))


@_command("[NAME]", "Show the typed and the stored rules, or those of one name")
def _rules(shell: Context, argument: str) -> None:
    shell.results.rules.show(shell.db, argument.strip())


@_command("", "Store the rules that have been typed")
def _store(shell: Context, argument: str) -> None:
    console.say(f"defined {', '.join(shell.results.rules.store(shell.db))}")


@_command("", "Start a transaction, which all later inputs are part of")
def _begin(shell: Context, argument: str) -> None:
    shell.transaction.begin()


@_command("", "Keep the transaction's changes")
def _commit(shell: Context, argument: str) -> None:
    shell.transaction.commit()
    console.say("committed")


@_command("", "Undo the transaction's changes")
def _rollback(shell: Context, argument: str) -> None:
    shell.transaction.roll_back()
    console.say("rolled back")


@_command("", "Show this")
def _help(shell: Context, argument: str) -> None:
    print(_HELP)
    for name, command in COMMANDS.items():
        print(rf"  \{name} {command.argument}".ljust(20), command.summary)


@_command("", "Leave")
def _quit(shell: Context, argument: str) -> None:
    raise Leave
