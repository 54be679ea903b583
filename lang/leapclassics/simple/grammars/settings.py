"""The settings at the head of a grammar file, which stand for the input of the executive."""

import re
from collections.abc import Mapping

from leapclassics.base.places import Source
from leapclient import CompileError

Settings = Mapping[str, str | int]

RECOVERY_STACK = [f"SYM({position})" for position in range(1, 11)]
MARKERS = {
    "SINIT": "*SYNTAX*",
    "SEND": "*END-SYNTAX*",
    "SSEP": "*::=*",
    "STERM": "*;*",
    "SSEMANT": "*NO-SEMANT*",
}
_NEVER_EMPTY = MARKERS | {"TERMINAL": "*END-SEMANTICS*", "SCAN_START": "*END*"}
_SYMBOLS = {
    **_NEVER_EMPTY,
    **{name: name for name in ("WORD", "INTEGER", "STRING")},
    **dict.fromkeys(RECOVERY_STACK, ""),
    "SYM(1)": "SEMANT",
    "SYM(2)": "CODA",
    "SYM(3)": "INTERPRETATIONS",
    "ERRORSCAN": "*END*",
    "SCAN_STOP": "*CODE*",
    "QUOTES": '"',
    "SEQUENCE": "",
}
_IGNORED = {"MLIM", "MMLIM", "NLIM", "RLIM", "PARSER_NAME", "SEMANT_NAME"}
_IGNORED |= {f"FILE{number}" for number in range(1, 9)}
_SETTING = re.compile(
    r"""[\s,]* (?P<name> [A-Za-z][A-Za-z0-9_]* (?: \s* \( \s* [0-9]+ \s* \) )? ) \s* = \s*
        (?: '(?P<text> (?:[^'\n]|'')*+ )' | (?P<number> [0-9]{1,18} ) (?!\w) )?""",
    re.VERBOSE,
)


def setting(given: Settings, name: str) -> str:
    """The symbol that a setting names, or its default. It is empty if there is none."""
    return str(given.get(name, _SYMBOLS[name])).strip()


def read_settings(source: Source) -> tuple[Settings, int]:
    """The given settings, and the offset of what follows them."""
    given: dict[str, str | int] = {}
    offset = 0
    while found := _SETTING.match(source.text, offset):
        name, place = "".join(found["name"].split()), source.place(found.start("name"))
        is_known = name in _SYMBOLS or name in _IGNORED
        if found["text"] is None and found["number"] is None:
            if not is_known:
                break
            problem = f"{name} needs a number, or text between single quotes"
            raise source.place(found.end()).error(CompileError, problem)
        if not is_known:
            raise place.error(CompileError, f"there is no setting {name}")
        given[name] = int(found["number"]) if found["number"] else found["text"].replace("''", "'")
        words = len(str(given[name]).split())
        if (name in _SYMBOLS and words > 1) or (name in _NEVER_EMPTY and not words):
            raise place.error(CompileError, f"{name} must be one symbol, with no blanks in it")
        offset = found.end()
    return given, offset + source.text.startswith((";", ","), offset)


def find_setting(text: str, start: int, end: int) -> int | None:
    """The offset of the first thing in this part of the text that looks like a setting."""
    names = "|".join(map(re.escape, _SYMBOLS))
    found = re.compile(rf"\b({names})\s*=\s*'").search(text, start, end)
    return found.start() if found else None


def spelled_setting(name: str, value: str | int) -> str:
    if isinstance(value, int):
        return f"{name}={value}"
    return "{}='{}'".format(name, value.replace("'", "''"))
