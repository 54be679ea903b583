"""The `leap` command. Only the module of the subcommand that is asked for is loaded."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence

from leapclient.query_warnings import unlogged
from leapd.cli import console, numpy_threads
from leapd.cli.command import Command, WrongCall

COMMANDS = {
    "load": ("loading", "Load files of triples, as one transaction"),
    "export": ("loading", "Write all triples as TSV, CSV, JSON Lines or RDF"),
    "query": ("querying", "Answer a FOREACH query"),
    "path": ("querying", "Print a shortest path from one item to another"),
    "get": ("records", "Print the attributes and values of one object"),
    "declare": ("records", "Set the rules for an attribute's values, or list them"),
    "watch": ("querying", "Print a query's rows, and then each change to them"),
    "shell": ("shell", "Type queries and SAIL statements, and see their results"),
    "console": ("browsing", "Open a web page for queries, the graph, queues and jobs"),
    "run": ("running", "Run a SAIL program, with this terminal as its own"),
    "debug": ("debugging", "Run a SAIL program step by step, and look into it"),
    "start": ("running", "Start a program as a resident job in the daemon"),
    "ps": ("running", "List the jobs and their processes"),
    "logs": ("running", "Print the latest output of a job"),
    "kill": ("running", "Stop a job, and undo what it has not committed"),
    "define": ("procedures", "Store rules, or the INTERNAL procedures of an ENTRY file"),
    "procedures": ("procedures", "List the stored procedures and rules"),
    "call": ("procedures", "Call a stored procedure"),
    "drop": ("procedures", "Remove stored procedures or rules"),
    "attach": ("procedures", "Make a stored procedure a trigger"),
    "detach": ("procedures", "Stop a stored procedure from being a trigger"),
    "triggers": ("procedures", "List the triggers"),
    "cause": ("events", "Queue a notice of an event type"),
    "interrogate": ("events", "Take the next notice of an event type"),
    "ask": ("events", "Queue a notice, and print a worker's answer"),
    "purge": ("events", "Remove the notices of an event type"),
    "queues": ("events", "List the queues, or the notices of one that were set aside"),
    "requeue": ("events", "Queue again the notices that were set aside"),
    "react": ("reactions", "Store a query whose new rows become notices"),
    "unreact": ("reactions", "Remove a reaction"),
    "reactions": ("reactions", "List the reactions, and which of them have failed"),
    "schedule": ("schedules", "Have a notice caused at set times"),
    "unschedule": ("schedules", "Remove a schedule"),
    "schedules": ("schedules", "List the schedules, and when each is next due"),
    "work": ("working", "Run the Python handlers of a module's Workers"),
    "stats": ("upkeep", "Print figures on the database and its daemon"),
    "nodes": ("upkeep", "List a cluster's daemons, with the role, commit and lag of each"),
    "check": ("upkeep", "Read the whole database, and list what is wrong with it"),
    "backup": ("upkeep", "Copy the database, even while it is in use"),
    "bench": ("bench", "Put the daemon under load, and print its throughput and latency"),
}
# Each is the folder of that name in leapclassics.
CLASSICS = {
    "vers": "VERS: a language of typed graphs, with traps and an editor",
    "interp700": "INTERP-700: an array language with PROCs, traces and breakpoints",
    "simplt": "Run SIMPL-T by its h-graph models, with every state open to queries",
    "simple": "Analyse precedence grammars, parse by them, and scan command languages",
}
COMMANDS |= {name: ("classics", summary) for name, summary in CLASSICS.items()}
_DB_HELP = "a directory, leap://HOST:PORT or leaps://HOST:PORT (default: $LEAP_DB)"
_EXACT_HELP = "a bare name in a query or a program never ignores case"


def main(arguments: Sequence[str] | None = None) -> int:
    with unlogged():
        return console.exit_status("leap", lambda: _dispatch(arguments))


def _dispatch(arguments: Sequence[str] | None) -> int | None:
    outer = _outer_parser()
    chosen = outer.parse_args(arguments)
    if chosen.version:
        from importlib.metadata import version

        print("leapd", version("leapd"))
        return 0
    if not chosen.command:
        outer.print_help(sys.stderr)
        return 2
    name, *rest = chosen.command
    if name not in COMMANDS:
        from difflib import get_close_matches

        near = "".join(f"; did you mean {each}?" for each in get_close_matches(name, COMMANDS, 1))
        outer.error(f"there is no command {name!r}{near}")
    if name != "work":
        numpy_threads.keep_to_one()
    module, summary = COMMANDS[name]
    home = importlib.import_module(f"leapd.cli.{module}")
    command: Command = home.command_named(name) if name in CLASSICS else getattr(home, name.upper())
    parser = argparse.ArgumentParser(
        prog=f"leap {name}",
        description=f"{summary}.",
        epilog=f"example:\n  {command.example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_options(parser)
    parser.add_argument("--db", metavar="TARGET", default=chosen.db, help=_DB_HELP)
    parser.add_argument(
        "--exact-names", action="store_true", default=chosen.exact_names, help=_EXACT_HELP
    )
    # Options may stand between the other arguments, unless -- has said where they end.
    is_in_order = "--" in rest or command.has_verbs
    options = (parser.parse_args if is_in_order else parser.parse_intermixed_args)(rest)
    try:
        return command.run(options)
    except WrongCall as error:
        parser.error(str(error))


def _outer_parser() -> argparse.ArgumentParser:
    lines = {name: f"  {name:13}{summary}" for name, (_, summary) in COMMANDS.items()}
    classics = [lines.pop(name) for name in CLASSICS]
    listed = "\n".join([*lines.values(), "", "classic systems that run on leapd:", *classics])
    parser = argparse.ArgumentParser(
        prog="leap",
        usage="leap [--db TARGET] COMMAND ...",
        description=f"Load, query and program a leapd database.\n\ncommands:\n{listed}",
        epilog="example:\n  leap query --from family.tsv 'x | father OF x IS Tom'\n\n"
        "Each command has its own --help.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--db", metavar="TARGET", help=_DB_HELP)
    parser.add_argument("--exact-names", action="store_true", help=_EXACT_HELP)
    parser.add_argument("--version", action="store_true", help="print the version")
    parser.add_argument("command", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    return parser
