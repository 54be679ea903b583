"""LOCATION, MEMORY and byte pointers.

A variable, or the whole of an array, is given addresses when its location is first asked for.
No other address can be read or written.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Hashable
from types import CellType
from typing import Any

from leaplang.errors import Fault
from leaplang.runtime.allowance import paced
from leaplang.runtime.arithmetic import HALF_MASK, WORD_BITS, real_as_word, word, word_as_real
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.references import Accessed, Argument, Element, Reference, copied, location_of
from leaplang.runtime.routines import routine
from leaplang.runtime.values import Array

_FIRST_ADDRESS = 0o1000
_WORD_KINDS = ("integer", "real", "item")


def _reinterpreted(value: Any, kind: str, wanted: str) -> Any:
    if kind == wanted:
        return value
    if kind not in _WORD_KINDS or wanted not in _WORD_KINDS:
        raise Fault(f"this location holds a value of type {kind}, which cannot be used as {wanted}")
    bits = real_as_word(value) if kind == "real" else value
    return word_as_real(bits) if wanted == "real" else bits


class Memory(Service):
    def __init__(self, machine: Machine) -> None:
        self._addresses: dict[Hashable, int] = {}
        self._starts: list[int] = []
        self._regions: list[tuple[str, Reference | Array]] = []
        self._next = _FIRST_ADDRESS

    def _allot(self, key: Hashable, kind: str, region: Reference | Array) -> int:
        if key not in self._addresses:
            self._addresses[key] = self._next
            self._starts.append(self._next)
            self._regions.append((kind, region))
            # The gap catches a pointer that runs off the end.
            self._next += 1 + (len(region.cells) if isinstance(region, Array) else 1)
        return self._addresses[key]

    def _at(self, address: int) -> tuple[str, Reference]:
        index = bisect_right(self._starts, address) - 1
        if index >= 0:
            (kind, region), offset = self._regions[index], address - self._starts[index]
            if isinstance(region, Array) and offset < len(region.cells):
                return kind, Element(region, offset)
            if not isinstance(region, Array) and offset == 0:
                return kind, region
        raise Fault(f"the address '{address:o} is not that of any of the program's variables")

    def _resolved(self, place: Argument) -> tuple[str, Reference]:
        reference = place.reference
        if place.type.kind == "array":
            return place.type.inner.kind, Element(reference.cell_contents, 0)
        if isinstance(reference, Accessed) and reference.fetch == self.fetch:
            return self._at(reference.arguments[0])
        return place.type.kind, reference

    def location(self, place: Argument) -> int:
        kind, reference = self._resolved(place)
        if isinstance(reference, Element) and isinstance(array := reference.owner, Array):
            return self._allot(array, kind, array) + reference.index
        return self._allot(location_of(reference), kind, reference)

    def array_location(self, array: Array) -> int:
        """That of a word which holds the address of the first element."""
        first = self._allot(array, array.kind, array)
        return self._allot((array,), "integer", CellType(first))

    def code_location(self, key: int, procedure: object) -> int:
        """That of a procedure or a label."""
        return self._allot(("code", key), "procedure", CellType(procedure))

    def fetch(self, address: int, wanted: str) -> Any:
        kind, reference = self._at(address)
        return _reinterpreted(reference.cell_contents, kind, wanted)

    def store(self, address: int, given: str, value: Any) -> None:
        kind, reference = self._at(address)
        reference.cell_contents = _reinterpreted(value, given, kind)

    # Runs of words

    def _run(self, first: Argument, count: int) -> tuple[str, Reference, list[Any]]:
        """The kind of the words, the first of them, and their values."""
        kind, reference = self._resolved(first)
        if isinstance(reference, Element) and isinstance(reference.owner, Array):
            values = reference.owner.cells[reference.index : reference.index + max(count, 0)]
        else:
            values = [reference.cell_contents][: max(count, 0)]
        if len(values) < count:
            raise Fault(f"{count} words from here would run past the end of the array or variable")
        return kind, reference, values

    def _store_run(self, first: Argument, given: str, values: list[Any]) -> None:
        kind, reference, _ = self._run(first, len(values))
        if kind != given or kind not in (*_WORD_KINDS, "string"):
            values = [
                copied(_reinterpreted(value, given, kind)) for value in paced(values, len(values))
            ]
        if isinstance(reference, Element):
            reference.owner.cells[reference.index : reference.index + len(values)] = values
        elif values:
            reference.cell_contents = values[0]

    def words(self, first: Argument, count: int) -> list[int]:
        kind, _, values = self._run(first, count)
        return [_reinterpreted(value, kind, "integer") for value in paced(values, count)]

    def store_words(self, first: Argument, words: list[int]) -> None:
        self._store_run(first, "integer", words)

    @routine("ARRBLT(PLACE target, PLACE source, INTEGER count)")
    def copy(self, target: Argument, source: Argument, count: int) -> None:
        if self._resolved(source)[0] == "string":
            count //= 2
        kind, start, values = self._run(source, count)
        _, end = self._resolved(target)
        if isinstance(start, Element) and isinstance(end, Element) and start.owner is end.owner:
            # Words are copied upward one at a time, so an overlap repeats the first of them.
            period = end.index - start.index
            if 0 < period < count:
                values = (values[:period] * (count // period + 1))[:count]
        self._store_run(target, kind, values)

    # Byte pointers: 6 bits of position, 6 of size, and an address in the right half

    @routine("INTEGER POINT(INTEGER size, PLACE word, INTEGER last_bit)")
    def point(self, size: int, place: Argument, last_bit: int) -> int:
        if not (0 <= size <= WORD_BITS and -1 <= last_bit < WORD_BITS):
            raise Fault("POINT needs a size from 0 to 36, and a last bit from -1 to 35")
        address = self.location(place)
        if address > HALF_MASK:
            raise Fault("a byte pointer has 18 bits of address, and this location needs more")
        return word((WORD_BITS - 1 - last_bit) << 30 | size << 24 | address)

    @routine("INTEGER LDB(INTEGER pointer)")
    def load_byte(self, pointer: int) -> int:
        position, size, address = _fields(pointer)
        bits = self.fetch(address, "integer") % 2**WORD_BITS
        return word(bits >> position & (1 << size) - 1)

    @routine("DPB(INTEGER byte, INTEGER pointer)")
    def deposit_byte(self, byte: int, pointer: int) -> None:
        position, size, address = _fields(pointer)
        mask = ((1 << size) - 1) << position
        bits = self.fetch(address, "integer") & ~mask | byte << position & mask
        self.store(address, "integer", word(bits))

    @routine("IBP(@INTEGER pointer)")
    def advance(self, pointer: Reference) -> None:
        position, size, address = _fields(pointer.cell_contents)
        if position < size:
            position, address = WORD_BITS, address + 1
        pointer.cell_contents = word((position - size) << 30 | size << 24 | address)

    @routine("INTEGER ILDB(@INTEGER pointer)")
    def load_next_byte(self, pointer: Reference) -> int:
        self.advance(pointer)
        return self.load_byte(pointer.cell_contents)

    @routine("IDPB(INTEGER byte, @INTEGER pointer)")
    def deposit_next_byte(self, byte: int, pointer: Reference) -> None:
        self.advance(pointer)
        self.deposit_byte(byte, pointer.cell_contents)


def _fields(pointer: int) -> tuple[int, int, int]:
    return pointer >> 30 & 0o77, pointer >> 24 & 0o77, pointer & HALF_MASK
