"""Makes a stored procedure of semantics in SAIL, and actions that call it.

A client can pass no array and no reference. So the handle's values go in, and the results come out,
as one string of fields. A field is its length, a colon and its text.
"""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from leapclassics.base.places import Place, Source
from leapclassics.simple.parsing.recogniser import Block
from leapclassics.simple.parsing.results import Action, Context
from leapclassics.simple.semantics.reading import Semantics
from leapclient import CompileError, Database, LeapError, LimitExceeded, RunError

_HEADING = "STRING PROCEDURE {name}(INTEGER N, J, K, ANS; STRING HANDLE$; BOOLEAN REPLAYS$)"
_OPENING = """\
ENTRY;
BEGIN
INTERNAL {heading};
BEGIN
  STRING ARRAY VS[J:K];
  STRING EMITTED$, INSERTED$;
  BOOLEAN ERROR, RESCANS$;
  INTEGER NUMBER$, AT$, SIZE$;
  STRING PROCEDURE FIELD$(STRING S); RETURN(CVS(LENGTH(S)) & ":" & S);
  PROCEDURE EMIT(STRING S);
    IF REPLAYS$ THEN PRINT(1 & S & 2) ELSE EMITTED$ := EMITTED$ & FIELD$(S);
  PROCEDURE RESCAN(STRING S); BEGIN RESCANS$ := TRUE; INSERTED$ := S END;
  PROCEDURE INTERPRET$;
  BEGIN"""
_CLOSING = """\
  END;
  FOR AT$ := J STEP 1 UNTIL K DO
  BEGIN
    SIZE$ := CVD(HANDLE$);
    DO BEGIN END UNTIL LOP(HANDLE$) = ":";
    VS[AT$] := HANDLE$[1 FOR SIZE$];
    HANDLE$ := HANDLE$[SIZE$ + 1 TO INF]
  END;
  NUMBER$ := N;
  AT$ := J;
  INTERPRET$;
  RETURN(FIELD$(VS[AT$]) & FIELD$(CVS(ANS)) & FIELD$(CVS(ERROR)) & FIELD$(CVS(RESCANS$))
    & FIELD$(INSERTED$) & EMITTED$)
END;
END"""
_REPLAY = """\
BEGIN
  EXTERNAL {heading};
  STRING HANDLE$;
  WHILE LENGTH(HANDLE$) < {size} DO HANDLE$ := HANDLE$ & CVD(INCHWL);
  {call};
  USERERR(0, 0, "undone")
END"""


class SailProcedure:
    """Raises CompileError if the semantics have a name that SAIL cannot spell."""

    def __init__(self, semantics: Semantics, source: Source) -> None:
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", semantics.name):
            problem = "a procedure's name is a letter, and then letters, digits and _"
            raise semantics.place.error(CompileError, problem)
        self._semantics = semantics
        self._source = source
        self._heading = _HEADING.format(name=semantics.name)
        self.lines: list[str] = []
        self._origins: list[tuple[Place, bool]] = []
        """For each line, where in the source it is from or near, and whether it is the user's."""
        self._add_frame(_OPENING.format(heading=self._heading), semantics.place)
        self._add_block(semantics.declarations, "    ;")
        for number, block in semantics.blocks.items():
            self._add_frame(f"    IF NUMBER$ = {number} THEN BEGIN", block.place)
            self._add_block(block, "    ; RETURN END;")
        self._add_frame(_CLOSING, self._origins[-1][0])

    def define(self, db: Database) -> dict[int, Action]:
        """Stores the procedure, and gives its actions. An error has its place in the source."""
        try:
            db.define("\n".join(self.lines), file=self._source.name)
        except (CompileError, LimitExceeded) as error:
            raise self._placed(error) from None
        return {number: partial(self._act, db, number) for number in self._semantics.blocks}

    def _add_frame(self, text: str, near: Place) -> None:
        for line in text.split("\n"):
            self.lines.append(line)
            self._origins.append((near, False))

    def _add_block(self, block: Block, closing: str) -> None:
        place = block.place
        for index, line in enumerate(block.text.split("\n")):
            if index:
                place = Place(place.file, place.line + 1, self._source.lines[place.line], 1)
            self.lines.append(line)
            self._origins.append((place, True))
        self._add_frame(closing, place.at((place.column or 1) + len(line)))

    def _placed(self, error: LeapError) -> LeapError:
        if error.file != self._source.name or not error.line:
            return error
        place, is_users = self._origins[min(error.line, len(self._origins)) - 1]
        if is_users:
            place = place.at(error.column and error.column + (place.column or 1) - 1)
        return place.error(type(error), error.message)

    def _act(self, db: Database, number: int, values: list[Any], context: Context) -> Any:
        first = context.position
        arguments = (number, first, first + len(values) - 1, context.ans, _packed(values))
        try:
            result = db.call(self._semantics.name, *arguments, False)
        except (RunError, LimitExceeded) as error:
            # A program would be allowed the commit that the call was refused, and keep its writes.
            is_replayed = isinstance(error, RunError) and "cannot commit" not in error.message
            _emit(context, self._emitted_before_failing(db, *arguments) if is_replayed else [])
            context.stop(self._placed(error))
            return None
        value, ans, has_error, rescans, inserted, *emitted = _fields(result)
        context.ans = int(ans)
        _emit(context, emitted)
        if int(has_error):
            context.stop(f"the semantics of production {number} set ERROR")
        elif int(rescans):
            context.rescan(inserted)
        return value

    def _emitted_before_failing(self, db: Database, *arguments: Any) -> list[str]:
        """A failed call returns nothing, but a failed program keeps what it printed.

        So the call is made again from a program, which always fails, and so changes nothing.
        """
        *numbers, handle = arguments
        codes = "".join(f"{ord(character)}\n" for character in handle)
        call = f"{self._semantics.name}({', '.join(map(str, numbers))}, HANDLE$, TRUE)"
        printed = ""
        try:
            db.run(_REPLAY.format(heading=self._heading, size=len(handle), call=call), codes)
        except (CompileError, RunError, LimitExceeded) as error:
            printed = error.output
        return re.findall("\x01(.*?)\x02", printed, re.DOTALL)


def _emit(context: Context, lines: Iterable[str]) -> None:
    for line in lines:
        context.emit(line.replace("\r\n", "\n"))


def _packed(values: Iterable[str]) -> str:
    return "".join(f"{len(value)}:{value}" for value in values)


def _fields(packed: str) -> Iterator[str]:
    offset = 0
    while offset < len(packed):
        start = packed.index(":", offset) + 1
        offset = start + int(packed[offset : start - 1])
        yield packed[start:offset]
