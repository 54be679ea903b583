"""The debugger's commands: their abbreviations, their help, and which one a line is."""

from __future__ import annotations

import re
from typing import NamedTuple

from leapclient import NotFound
from leapd.cli.shell.inputs import is_query
from leaplang.errors import CompileError


class _Entry(NamedTuple):
    abbreviations: str
    arguments: str
    summary: str
    more: str = ""


_COMMANDS = {
    "break": _Entry(
        "b",
        "[PLACE [, CONDITION]]",
        "Set a breakpoint, or list them all",
        "A place is a line, FILE:LINE, a procedure, or MAKE or ERASE with a pattern:\n"
        "  break 12, i > 3\n  break sort.sai:40\n  break MAKE father OF ANY IS Tom",
    ),
    "tbreak": _Entry("", "PLACE [, CONDITION]", "Set a breakpoint that stops only once"),
    "watch": _Entry("", "EXPRESSION [, CONDITION]", "Stop when a variable or expression changes"),
    "trace": _Entry(
        "",
        "[off | EXPRESSION]",
        "Print lines and stores, or the changes of one value",
        "The trace of an expression has a number, as a breakpoint does, and clear ends it.",
    ),
    "condition": _Entry("", "NUMBER [CONDITION]", "Set or remove a breakpoint's condition"),
    "ignore": _Entry("", "NUMBER [COUNT]", "Let a breakpoint pass so many times"),
    "disable": _Entry("", "NUMBER ...", "Turn breakpoints off"),
    "enable": _Entry("", "NUMBER ...", "Turn them on again"),
    "clear": _Entry("cl", "[NUMBER ... | PLACE]", "Delete those breakpoints, or all"),
    "continue": _Entry("c cont", "", "Run to a breakpoint, an error or Ctrl-C"),
    "next": _Entry("n", "", "Run to the next line of this call"),
    "step": _Entry("s", "", "Run to the next line of any call or process"),
    "return": _Entry("r", "", "Run until this call returns"),
    "until": _Entry("unt", "[LINE]", "Run to a later line of this call, as out of a loop"),
    "where": _Entry("w bt", "", "List the calls, the innermost last"),
    "up": _Entry("u", "[COUNT]", "Look at the caller"),
    "down": _Entry("d", "[COUNT]", "Look at the call that this one made"),
    "processes": _Entry("ps", "", "List the processes"),
    "process": _Entry("", "NUMBER | NAME", "Look at the calls of another process"),
    "list": _Entry("l", "[[FILE:]FIRST [, LAST] | .]", "Show the program's text, or more of it"),
    "longlist": _Entry("ll", "", "Show this whole procedure"),
    "args": _Entry("a", "", "Show the parameters of this call"),
    "locals": _Entry("", "", "Show the variables of this call"),
    "p": _Entry("pp", "EXPRESSION, ...", "Show values"),
    "whatis": _Entry("", "EXPRESSION", "Show its type"),
    "display": _Entry("", "[EXPRESSION]", "Show a value at each stop here, if it has changed"),
    "undisplay": _Entry("", "[EXPRESSION]", "Stop showing it, or any"),
    "restart": _Entry("run", "", "Read the file again and start afresh, with these breakpoints"),
    "quit": _Entry("q exit", "", "Leave, and undo what the program has not committed"),
    "help": _Entry("h ?", "[COMMAND]", "List the commands, or explain one"),
}
_BY_WORD = {
    w: name for name, each in _COMMANDS.items() for w in (name, *each.abbreviations.split())
}
_FIRST_WORD = re.compile(r"(\?|[\w!]+)\s*(.*)", re.DOTALL)
_ASSIGNMENT = re.compile(r"(?:\[.*\]\s*)?(?::=|←|↔)")
_THE_REST = """
Any other line is SAIL or a query, which runs in the call that you are looking at:
  total := 0      MAKE father OF Tom IS Bob      x | father OF x IS who
Put ! before it if it starts like a command. An empty line repeats the last command."""


def parse(line: str) -> tuple[str, str]:
    """The full name of the command, and its argument. SAIL is an argument of p."""
    found = _FIRST_WORD.fullmatch(line)
    text = line.removeprefix("!")
    if _is_query(text):
        return "query", text
    if found and found[1] in _BY_WORD and not _ASSIGNMENT.match(found[2]):
        name = _BY_WORD[found[1]]
        return "query" if name == "p" and _is_query(found[2]) else name, found[2]
    return "p", text


def _is_query(text: str) -> bool:
    try:
        return is_query(text)
    except CompileError:
        return False


def help_on(word: str) -> str:
    if not word:
        usages = {name: _usage(name) for name in _COMMANDS}
        width = max(map(len, usages.values()))
        lines = [f"{usages[name]:{width}}  {each.summary}" for name, each in _COMMANDS.items()]
        return "\n".join([*lines, _THE_REST])
    if word not in _BY_WORD:
        raise NotFound(f"there is no command {word}; help lists them")
    entry = _COMMANDS[_BY_WORD[word]]
    return f"{_usage(_BY_WORD[word])}\n{entry.summary}.\n{entry.more}".rstrip()


def _usage(name: str) -> str:
    entry = _COMMANDS[name]
    return f"{', '.join([name, *entry.abbreviations.split()])} {entry.arguments}".rstrip()
