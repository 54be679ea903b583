"""Walks through a JSON text of any size, and holds only a little of it at a time."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from leapclient.errors import InvalidValue, LoadError
from leapd.files.nesting import DEEPEST, TOO_DEEP, is_too_deep
from leapd.files.source import LONGEST_RECORD, TOO_LONG, Source, count_lines

_AHEAD = 2**13
_SPACE = re.compile(r"[ \t\r\n]*")


def decoder_for(source: Source) -> json.JSONDecoder:
    def constant(text: str) -> float | None:
        # Python writes NaN for a number that is missing.
        return None if text == "NaN" and source.options.is_for_records else float(text)

    return json.JSONDecoder(parse_float=_finite, parse_constant=constant)


def _finite(text: str) -> float:
    if math.isinf(real := float(text)):
        raise InvalidValue(f"{text:.80} is too large for a real number")
    return real


def describe(error: ValueError | InvalidValue) -> str:
    """For what the decoder raises."""
    if isinstance(error, json.JSONDecodeError):
        return "not JSON: " + error.msg.removesuffix(" at").removesuffix(" starting").lower()
    return error.message if isinstance(error, InvalidValue) else "a number has too many digits"


class Cursor:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._texts = source.texts()
        self._decode = decoder_for(source).raw_decode
        self._text = ""
        self._place = 0
        self._passed = 0
        """How many characters came before the text that is held."""
        self._is_last = self._is_deep = False
        self._counted = 0
        self._line = source.options.skip + 1
        self._line_start = 0
        self._depth = 0

    @property
    def line(self) -> int:
        passed = self._text[self._counted : self._place]
        if ends := count_lines(passed):
            self._line += ends
            last = max(passed.rfind("\n"), passed.rfind("\r"))
            self._line_start = self._passed + self._counted + last + 1
        self._counted = self._place
        return self._line

    def error(self, message: str) -> LoadError:
        line = self.line
        return self._source.error(message, line, self._passed + self._place - self._line_start + 1)

    def peek(self) -> str:
        """Moves to the next character that is no space, and gives it. Nothing is the end."""
        while True:
            self._place = _SPACE.match(self._text, self._place).end()  # type: ignore[union-attr]
            if self._is_last or len(self._text) - self._place >= _AHEAD:
                return self._text[self._place : self._place + 1]
            self._hold(2 * _AHEAD)

    def _hold(self, size: int) -> None:
        # A CR at the very end may be half of a line end.
        self._place -= self._place == len(self._text) > self._counted and self._text[-1] == "\r"
        _ = self.line
        texts = [self._text[self._place :]]
        held = len(texts[0])
        while held < size and not self._is_last:
            self._source.check()
            text = next(self._texts, None)
            self._is_last = text is None
            texts.append(text or "")
            held += len(texts[-1])
        self._passed += self._place
        self._text, self._place, self._counted = "".join(texts), 0, 0
        self._is_deep = is_too_deep(self._text)

    def value(self, end: int | None = None) -> Any:
        """Takes a whole value. One that is long or faulty is taken part by part."""
        first = self.peek()
        if end is not None and self._passed + self._place > end:
            raise self.error(TOO_LONG)
        if first not in ("[", "{"):
            return self._scalar()
        if not self._is_deep:
            try:
                found, self._place = self._decode(self._text, self._place)
                return found
            except (ValueError, InvalidValue):
                pass
        end = end or self._passed + self._place + LONGEST_RECORD
        if first == "[":
            return [self.value(end) for _ in self.elements()]
        return {name: self.value(end) for name in self.members()}

    def _scalar(self) -> Any:
        while True:
            try:
                found, self._place = self._decode(self._text, self._place)
                return found
            except json.JSONDecodeError as error:
                held = len(self._text) - self._place
                may_go_on = error.msg.startswith("Unterminated") or error.pos > len(self._text) - 8
                if self._is_last or not may_go_on:
                    self._place = error.pos
                    raise self._fault(describe(error)) from None
                if held > LONGEST_RECORD:
                    raise self.error(TOO_LONG) from None
                self._hold(2 * held)
            except (ValueError, InvalidValue) as error:
                raise self.error(describe(error)) from None

    def _fault(self, message: str) -> LoadError:
        return self.error(message if self.peek() else "not JSON: the file is cut off")

    def elements(self) -> Iterator[None]:
        """At a list: stops before each element, which the caller must take."""
        return self._parts("]")

    def members(self) -> Iterator[str]:
        """At an object: gives each name and stops before its value, which the caller must take."""
        for _ in self._parts("}"):
            if self.peek() != '"':
                raise self._fault("not JSON: expecting a name in double quotes")
            name = self._scalar()
            if self.peek() != ":":
                raise self._fault("not JSON: expecting ':'")
            self._place += 1
            yield name

    def _parts(self, closing: str) -> Iterator[None]:
        self.peek()
        self._depth += 1
        if self._depth > DEEPEST:
            raise self.error(TOO_DEEP)
        self._place += 1
        following = self.peek()
        while following != closing:
            self._source.check()
            yield
            following = self.peek()
            if following == ",":
                self._place += 1
                self.peek()
            elif following != closing:
                raise self._fault(f"not JSON: expecting ',' or '{closing}'")
        self._place += 1
        self._depth -= 1

    def skip(self) -> None:
        """Passes over a value of any size."""
        first = self.peek()
        if first not in ("[", "{"):
            self._scalar()
            return
        for _ in self.elements() if first == "[" else self.members():
            self.skip() if self._depth < 3 else self.value()
