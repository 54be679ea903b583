"""Items: their datums, types and names. Also the operators on sets."""

from __future__ import annotations

from datetime import datetime
from itertools import islice
from typing import Any

from leaplang.errors import Fault
from leaplang.host import ANY, BINDIT, Role
from leaplang.runtime import arithmetic
from leaplang.runtime.allowance import charge, paced
from leaplang.runtime.arrays import Record, initial
from leaplang.runtime.contexts import Context
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.procedures import ProcedureValue
from leaplang.runtime.processes import Processes
from leaplang.runtime.references import Argument, Reference
from leaplang.runtime.routines import routine
from leaplang.runtime.values import Array, ItemList, ItemSet

_KINDS: dict[type, str] = {
    str: "string",
    float: "real",
    int: "integer",
    ItemSet: "set",
    ItemList: "list",
    ProcedureValue: "procedure",
    Context: "context",
    Argument: "reference",
    Record: "record",
}
_CODES = {
    "deleted": 0,
    "untyped": 1,
    "bracketed triple": 2,
    "string": 3,
    "real": 4,
    "integer": 5,
    "set": 6,
    "list": 7,
    "procedure": 8,
    "process": 9,
    "event type": 10,
    "context": 11,
    "reference": 12,
    "record": 13,
    "item": 14,
}
_ROLES = {9: "process", 10: "event type"}
_ARRAY_CODE = 13
_BRACKETS_SHOWN = 4


class Items(Service):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._items = machine.host.items

    def declare(self, name: str, is_exact: bool, datum: object = None) -> int:
        return self._items.declare(name, datum, is_exact)

    def new(self, datum: object = None) -> int:
        return self._items.new(datum)

    def constant(self, value: str | float | datetime) -> int:
        return self._items.constant(value)

    @routine("DELETE(ITEM item)", writes=True)
    def delete(self, item: int) -> None:
        if self._kind(item) == "process":
            self.machine.service(Processes).terminate(item)
        self._items.delete(item)

    # Datums

    def _kind(self, item: int) -> str:
        datum = self._items.datum(item) if item > BINDIT else None
        if isinstance(datum, Array):
            return f"{datum.kind} array"
        if isinstance(datum, Role):
            return _ROLES[datum.typeit]
        if datum is not None:
            return _KINDS[type(datum)]
        if item in (ANY, BINDIT):
            return "untyped"
        if not self._items.exists(item):
            return "deleted"
        return "untyped" if self._items.parts(item) is None else "bracketed triple"

    def _describe(self, item: int) -> str:
        name = {ANY: "ANY", BINDIT: "BINDIT"}.get(item) or self.name_if_any(item)
        return name[:80] if name else "this item"

    def datum(self, item: int, wanted: str) -> Any:
        datum: Any = self._items.datum(item) if item > BINDIT else None
        if _KINDS.get(type(datum)) == wanted:
            return datum
        kind = self._kind(item)
        if isinstance(datum, Array):
            datum.has_escaped = True
        if kind == wanted or (wanted == "record" and datum == 0):
            return datum
        if (kind, wanted) == ("integer", "real"):
            return float(datum)
        if (kind, wanted) == ("real", "integer"):
            return arithmetic.truncate(datum)
        if (kind, wanted) == ("set", "list"):
            return ItemList(datum)
        if kind == "untyped" and item > BINDIT and not wanted.endswith("array"):
            return initial(wanted)
        if kind == "deleted":
            raise Fault("DATUM of an item that has been deleted")
        if kind in ("untyped", "bracketed triple"):
            raise Fault(f"{self._describe(item)} has no datum")
        raise Fault(f"the datum of {self._describe(item)} is of type {kind}, not {wanted}")

    def array_to_subscript(self, item: int, wanted: str) -> Any:
        """`datum`, for code that uses one element and lets go of the array before any call."""
        datum = self._items.datum(item) if item > BINDIT else None
        if isinstance(datum, Array) and f"{datum.kind} array" == wanted:
            return datum
        return self.datum(item, wanted)

    def set_datum(self, item: int, kind: str, value: object) -> None:
        if item <= BINDIT:
            raise Fault(f"{self._describe(item)} has no datum")
        if type(value) is int:
            arithmetic.exact(value)
        elif type(value) is float:
            arithmetic.finite(value)
        self._items.set_datum(item, value)

    def props(self, item: int) -> int:
        return self._items.props(item) if item > BINDIT else 0

    def set_props(self, item: int, value: int) -> None:
        self._items.set_props(item, value)

    @routine("INTEGER TYPEIT(ITEM item)", quiet=True)
    def type_code(self, item: int) -> int:
        kind = self._kind(item)
        return _CODES[kind.removesuffix(" array")] + _ARRAY_CODE * kind.endswith(" array")

    def checked(self, item: int, wanted: str) -> int:
        if item not in (ANY, BINDIT) and (kind := self._kind(item)) != wanted:
            raise Fault(
                f"this CHECKED itemvar takes only {wanted} items, "
                f"but {self._describe(item)} is {kind}"
            )
        return item

    # Names

    def name_if_any(self, item: int) -> str | None:
        return self._items.name(item) if item > BINDIT else None

    @routine("STRING CVIS(ITEM item, @INTEGER flag)")
    def name(self, item: int, flag: Reference) -> str:
        name = self.name_if_any(item)
        flag.cell_contents = -1 if name is None else 0
        return name or ""

    @routine("ITEM CVSI(STRING name, @INTEGER flag)")
    def named(self, name: str, flag: Reference) -> int:
        item = self._items.named(name)
        flag.cell_contents = -1 if item is None else 0
        # BINDIT matches nothing, where ANY would match, and erase, everything.
        return BINDIT if item is None else item

    @routine("NEW_PNAME(ITEM item, STRING name)", quiet=True, writes=True)
    def give_name(self, item: int, name: str) -> None:
        if not name:
            raise Fault("the name of an item cannot be NULL")
        earlier = self.name_if_any(item)
        self._items.set_name(item, name)
        if earlier not in (None, name):
            self.machine.warn(f"warning: the item {earlier:.80} is now named {name:.80}")

    @routine("DEL_PNAME(ITEM item)", quiet=True, writes=True)
    def remove_name(self, item: int) -> None:
        if self.name_if_any(item) is not None:
            self._items.set_name(item, None)

    def text_of(self, item: int, depth: int = 0) -> str:
        """What PRINT shows."""
        if item in (ANY, BINDIT):
            return self._describe(item)
        value = self._items.value(item)
        if isinstance(value, bool):
            return "TRUE" if value else "FALSE"
        if value is not None:
            return str(value)
        if depth < _BRACKETS_SHOWN and (parts := self._items.parts(item)) is not None:
            return "[{} ⊗ {} ≡ {}]".format(*[self.text_of(part, depth + 1) for part in parts])
        return f"ITEM!{item}"

    def text_of_members(self, members: ItemSet | ItemList, most: int | None = None) -> str:
        texts = list(map(self.text_of, paced(islice(members, most), len(members))))
        charge(sum(map(len, texts)))
        text = ", ".join(texts)
        if most is not None and len(members) > most:
            text += f", and {len(members) - most:,} more"
        if isinstance(members, ItemSet):
            return f"{{{text}}}" if members else "PHI"
        return f"{{{{{text}}}}}" if members else "NIL"


@routine("INTEGER CVN(ITEM item)", quiet=True)
@routine("ITEM CVI(INTEGER number)", quiet=True)
def same_number(number: int) -> int:
    return number
