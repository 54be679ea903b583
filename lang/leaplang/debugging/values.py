"""How a debugger shows values and names variables. Each text is short, and on one line."""

from __future__ import annotations

from collections.abc import Iterable, Sized
from itertools import islice
from typing import Any

from leaplang.debugging.chart import Chart
from leaplang.runtime.arrays import Record
from leaplang.runtime.items import Items
from leaplang.runtime.machine import Machine
from leaplang.runtime.procedures import ProcedureValue
from leaplang.runtime.values import Array, ItemList, ItemSet
from leaplang.types import Type

_LONGEST_TEXT = 2000
_MEMBERS_SHOWN = 50
_DEEPEST = 2
_ESCAPES = str.maketrans({"\r": r"\r", "\n": r"\n"})


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def frozen(value: object) -> object:
    """Equal to that of a later moment, unless the value has changed."""
    match value:
        case Array():
            is_plain = value.kind not in ("set", "list", "record")
            return value.cells.copy() if is_plain else list(map(frozen, value.cells))
        case Record():
            return value, [frozen(c) if isinstance(c, Sized) else c for c in value.cells]
        case ItemSet() | ItemList():
            return value.members.copy()
    return value


def subscripts_of(array: Array, offset: int) -> list[int]:
    subscripts: list[int] = []
    for low, high in reversed(array.bounds):
        offset, within = divmod(offset, high - low + 1)
        subscripts.insert(0, low + within)
    return subscripts


class Describer:
    def __init__(self, machine: Machine, chart: Chart) -> None:
        self._machine, self._chart = machine, chart

    def value(self, type_: Type, value: Any, depth: int = 0) -> str:
        return shortened(self._value(type_, value, depth))

    def _value(self, type_: Type, value: Any, depth: int) -> str:
        match value:
            case str():
                text = self._machine.glyphs.written(value[:_LONGEST_TEXT])
                return '"{}"'.format(text.replace('"', '""').translate(_ESCAPES))
            case ItemSet():
                return f"{{{self._some(map(self.item, value), value)}}}" if value else "PHI"
            case ItemList():
                return f"{{{{{self._some(map(self.item, value), value)}}}}}" if value else "NIL"
            case Array():
                bounds = ", ".join(f"{low}:{high}" for low, high in value.bounds)
                inner = type_.of or Type(value.kind)
                cells = (self.value(inner, cell, depth + 1) for cell in value.cells)
                return f"[{bounds}] {self._some(cells, value.cells) if depth < _DEEPEST else '…'}"
            case Record():
                return self._record(value, depth)
            case ProcedureValue():
                return f"the procedure {value.heading.name}"
        if type_.kind == "item":
            return self.item(value)
        if type_.kind == "truth" or (type_.is_boolean and value in (0, -1)):
            return "TRUE" if value else "FALSE"
        if type_.kind == "record":
            return "NULL_RECORD"
        return repr(value) if type_.is_algebraic else type_.described

    def _some(self, texts: Iterable[str], members: Sized) -> str:
        shown, length = [], 0
        for text in islice(texts, _MEMBERS_SHOWN):
            shown.append(text)
            if (length := length + len(text)) > _LONGEST_TEXT // 2:
                break
        more = len(members) - len(shown)
        return ", ".join(shown) + f", and {more:,} more" * (more > 0)

    def _record(self, record: Record, depth: int) -> str:
        known = self._chart.classes.get(record.shape)
        name = known.name if known else record.shape.partition("(")[0]
        if known is None or depth >= _DEEPEST:
            return f"{name}(…)"
        pairs = zip(known.fields.items(), record.cells, strict=True)
        texts = (
            f"{field.lower()} = {self.value(t, cell, depth + 1)}" for (field, t), cell in pairs
        )
        return f"{name}({self._some(texts, record.cells)})"

    def item(self, item: int) -> str:
        # CVI makes an item of any integer, and to show one must not fail the program.
        if not 0 <= item < 2**32:
            return f"ITEM!{item}"
        return shortened(self._machine.service(Items).text_of(item)).translate(_ESCAPES)

    def triple(self, parts: Iterable[int]) -> str:
        return "{} OF {} IS {}".format(*map(self.item, parts))

    def assignment(self, number: int, value: object, parts: tuple[Any, ...]) -> str:
        form, name, type_ = self._chart.stores[number]
        if form == "subscripted":
            name += f"[{', '.join(map(str, parts))}]"
        elif form == "of item":
            name += f"({self.item(parts[0])})"
        elif form == "field":
            known = self._chart.classes[parts[0].shape]
            name = f"{known.name}:{list(known.fields)[parts[1]].lower()}"
        return f"{name} := {self.value(type_, value)}"
