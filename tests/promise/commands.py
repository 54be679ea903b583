"""Facts about `leap`, `leapd` and the shell's commands, read from the parsers that they build."""

import argparse
import io
import os
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from unittest import mock

from leapd.cli import daemon, leap
from leapd.cli.command import WrongCall
from leapd.cli.shell import commands as shell
from tests.daemons import clean_environment
from tests.promise.facts import Fact

_SHELL_ALIASES = ("?", "q", "exit")


def of_parser(subject, parser):
    yield Fact(subject, "exists")
    positionals = [each for each in parser._actions if not each.option_strings]
    for place, action in enumerate(positionals, 1):
        if action.help == argparse.SUPPRESS:
            continue
        name = action.metavar or action.dest
        yield Fact(subject, f"takes {name} as argument {place}")
        if action.nargs not in ("?", "*", argparse.REMAINDER):
            yield Fact(subject, f"requires {name}")
        if isinstance(action, argparse._SubParsersAction):
            for verb, inner in action.choices.items():
                yield from of_parser(f"{subject} {verb}", inner)
        else:
            yield from _of_values(f"{subject} {name}", action)
    for action in parser._actions:
        for flag in action.option_strings:
            if action.required:
                yield Fact(subject, f"requires {flag}")
            yield from _of_values(f"{subject} {flag}", action)


def _of_values(subject, action):
    if action.nargs in (0, "?", "*") and action.option_strings:
        yield Fact(subject, "can stand alone")
    if isinstance(action.nargs, int) and action.nargs > 1:
        yield Fact(subject, f"takes {action.nargs} values")
    elif action.nargs != 0:
        yield Fact(subject, "takes a value")
    if action.nargs != 0:
        for choice in action.choices or ["values that are not listed"]:
            yield Fact(subject, f"accepts {choice}")
    if action.nargs in ("*", "+", argparse.REMAINDER):
        yield Fact(subject, "takes several values")
    if isinstance(action, argparse._AppendAction):
        yield Fact(subject, "can be repeated")
    if action.default in (None, []):
        yield Fact(subject, "is unset by default")
    elif action.default != argparse.SUPPRESS:
        yield Fact(subject, f"defaults to {action.default!r}")


def _parser_of(run, *arguments):
    """The last parser that a command uses when it is asked for help."""
    used = []

    def recording(parse):
        return lambda parser, *rest, **more: used.append(parser) or parse(parser, *rest, **more)

    with ExitStack() as stack:
        # The daemon's defaults come from the environment.
        stack.enter_context(mock.patch.dict(os.environ, clean_environment(), clear=True))
        for name in ("parse_args", "parse_intermixed_args"):
            parse = recording(getattr(argparse.ArgumentParser, name))
            stack.enter_context(mock.patch.object(argparse.ArgumentParser, name, parse))
        unread = io.TextIOWrapper(io.BytesIO())
        with redirect_stdout(unread), redirect_stderr(unread), suppress(SystemExit, WrongCall):
            run(*arguments)
    return used[-1]


def of_commands():
    yield from of_parser("leapd", _parser_of(daemon.main, ["--help"]))
    yield from of_parser("leap", _parser_of(leap.main, ["--help"]))
    for name in leap.COMMANDS:
        yield from of_parser(f"leap {name}", _parser_of(leap.main, [name, "--help"]))
    for name, command in shell.COMMANDS.items():
        yield Fact(rf"shell \{name}", f"takes {command.argument or 'no argument'}")
    for word in (*shell.COMMANDS, *_SHELL_ALIASES):
        yield Fact(rf"shell \{word}", f"runs {' or '.join(shell.commands_like(word))}")
    yield from of_parser(r"shell \load", _parser_of(shell.COMMANDS["load"].run, None, "--help"))
