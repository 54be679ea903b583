"""The table generator: a grammar of descriptions, and the actions that build a table."""

from typing import Any

from leapclassics.base.places import Place, Source
from leapclassics.simple.commands.tables import Call, Entry, Key, Parameter, Table, has_type
from leapclassics.simple.grammars.reading import Warn
from leapclassics.simple.parsing.parser import place_of
from leapclassics.simple.parsing.results import Context
from leapclassics.simple.parsing.translators import Rules, translate
from leapclient import CompileError, Database

_SETTINGS = {"QUOTES": "'", "TERMINAL": "*END-TABLE*"}


def read_description(db: Database, source: Source, warn: Warn | None) -> Table:
    """`db` is as for `analyse`. Raises CompileError if the description is malformed."""
    generator = _Generator(source, warn)
    translate(db, _SETTINGS, generator.rules(), source)
    names = {entry.name.upper() for entry in generator.table.entries() if not entry.routine}
    for call, place in generator.calls:
        if (name := call.parts()[0]) not in names:
            problem = f"there is no sub-entry {name}" if name else "this call names no sub-entry"
            raise place.error(CompileError, problem)
    return generator.table


def _one(values: list[Any], _: Context) -> list[Any]:
    return values[:1]


def _one_more(values: list[Any], _: Context) -> Any:
    values[0].append(values[1])
    return values[0]


class _Generator:
    def __init__(self, source: Source, warn: Warn | None) -> None:
        self.table = Table()
        self.calls: list[tuple[Call, Place]] = []
        self._source = source
        self._warn = warn

    def rules(self) -> Rules:
        """A symbol with a final - only keeps this a simple precedence grammar."""
        return {
            "DESCRIPTION ::= OPTIONS COMMANDS-": None,
            "OPTIONS ::= OPTION": None,
            "OPTIONS ::= OPTIONS OPTION": None,
            "OPTION ::= *QUOTES* *=* WORD": lambda v, context: setattr(context, "quotes", v[2]),
            "OPTION ::= *PERIOD* *=* WORD": lambda v, _: setattr(self.table, "period", v[2]),
            "OPTION ::= *TBL-NAME* *=* STRING": lambda v, _: setattr(self.table, "name", v[2]),
            "COMMANDS- ::= COMMANDS": None,
            "COMMANDS ::= COMMAND": None,
            "COMMANDS ::= COMMANDS COMMAND": None,
            "COMMAND ::= ENTRIES PARAMETERS-": self._command,
            "ENTRIES ::= ENTRY": _one,
            "ENTRIES ::= ENTRIES ENTRY": _one_more,
            "ENTRY ::= TITLE": None,
            "ENTRY ::= TITLE *DL-EX-LIST* STRING": self._delimiters,
            "ENTRY ::= TITLE *DL-SKIP* STRING": self._delimiters,
            "ENTRY ::= TITLE *DL-EX-LIST* STRING *DL-SKIP* STRING": self._delimiters,
            "ENTRY ::= TITLE *DL-SKIP* STRING *DL-EX-LIST* STRING": self._delimiters,
            "TITLE ::= *KEYWORD* WORD *RTN* WORD": lambda v, _: Entry(v[1], v[3]),
            "TITLE ::= *SUB-ENTRY* WORD": lambda v, _: Entry(v[1], ""),
            "PARAMETERS- ::= PARAMETERS": None,
            "PARAMETERS ::= PARAMETER *END*": _one,
            "PARAMETERS ::= PARAMETERS PARAMETER *END*": _one_more,
            "PARAMETER ::= HEAD": None,
            "PARAMETER ::= HEAD KEYS-": lambda v, _: v[0]._replace(keys=tuple(v[1])),
            "HEAD ::= *PARM* FLAGGED": lambda v, _: v[1],
            "HEAD ::= *PARM* FLAGGED *INITIAL* STRING": self._initial,
            "FLAGGED ::= TYPE": self._flags,
            "FLAGGED ::= TYPE *P*": self._flags,
            "FLAGGED ::= TYPE *K*": self._flags,
            "FLAGGED ::= TYPE *P* *K*": self._flags,
            "FLAGGED ::= TYPE *K* *P*": self._flags,
            "TYPE ::= *NUM*": None,
            "TYPE ::= *STRING*": None,
            "TYPE ::= *NAME*": None,
            "TYPE ::= STRING": self._call,
            "KEYS- ::= KEYS": None,
            "KEYS ::= KEY": _one,
            "KEYS ::= KEYS KEY": _one_more,
            "KEY ::= *KEY* WORD *VALUE*": lambda v, _: Key(v[1], v[2], ""),
            "KEY ::= *KEY* WORD *VALUE* STRING": self._key,
            "KEY ::= *KEY* WORD *VALUESHORT* STRING": self._key,
            "KEY ::= *KEY* WORD *SELF* STRING": self._key,
            "KEY ::= *KEY* WORD *CALL* STRING": self._key,
        }

    def _command(self, values: list[Any], _: Context) -> None:
        entries, parameters = values[0], tuple(values[1])
        self.table.groups.append([entry._replace(parameters=parameters) for entry in entries])

    def _delimiters(self, values: list[Any], _: Context) -> Any:
        given = dict(zip(values[1::2], values[2::2], strict=True))
        own_items, joiners = given.get("*DL-EX-LIST*", ""), given.get("*DL-SKIP*", "")
        return values[0]._replace(own_items=own_items, joiners=joiners)

    def _flags(self, values: list[Any], _: Context) -> Parameter:
        return Parameter(values[0], "*P*" in values[1:], "*K*" in values[1:])

    def _initial(self, values: list[Any], context: Context) -> Any:
        _, parameter, _, initial = values
        if self._warn and initial and not has_type(initial.strip(), parameter.type):
            problem = f"warning: this initial value is not of the type {parameter.type}"
            self._warn(place_of(context.handle[-1], self._source).error(CompileError, problem))
        return parameter._replace(initial=initial)

    def _key(self, values: list[Any], context: Context) -> Key:
        if values[2] == "*CALL*":
            self._call(values, context)
        return Key(*values[1:])

    def _call(self, values: list[Any], context: Context) -> Call:
        self.calls.append((call := Call(values[-1]), place_of(context.handle[-1], self._source)))
        return call
