"""Between Python's values and those of a stored procedure's parameters and result."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any, cast

from leapclient import kinds
from leapclient.errors import InvalidValue, NotFound
from leapclient.values import ANY, Item, Triple, plain_scalar, set_of
from leapd.host.items import JobItems
from leapd.store.editing import naming
from leapd.tasks.quoting import quoted
from leaplang import host
from leaplang.runtime.values import ItemList, ItemSet

if TYPE_CHECKING:
    from leaplang import Signature

_WORDS = {"item": "ITEMVAR", "?item": "? ITEMVAR", "other": "..."}


def heading_of(signature: Signature) -> str:
    def word(kind: str) -> str:
        return _WORDS.get(kind, kind.upper())

    result = (
        "MATCHING "
        if signature.matching
        else f"{word(signature.result)} "
        if signature.result
        else ""
    )
    formals = "; ".join(f"{word(each.kind)} {each.name}" for each in signature.parameters)
    return f"{result}PROCEDURE {signature.name}" + (f"({formals})" if formals else "")


def check_count(signature: Signature, count: int) -> None:
    if count != len(signature.parameters):
        raise InvalidValue(
            f"{heading_of(signature)} takes {len(signature.parameters)} arguments, not {count}"
        )


def to_program(items: JobItems, signature: Signature, arguments: list[Any]) -> list[Any]:
    converted = []
    for parameter, argument in zip(signature.parameters, arguments, strict=True):
        try:
            converted.append(_argument(items, parameter.kind, argument))
        except InvalidValue as error:
            raise InvalidValue(f"{parameter.name} of {signature.name}: {error.message}") from None
    return converted


def _argument(items: JobItems, kind: str, value: Any) -> Any:
    if kind == "?item" and (value is None or value is ANY):
        return host.BINDIT
    if kind in ("item", "?item"):
        return _item(items, value)
    if kind in ("set", "list"):
        if isinstance(value, Triple) or not isinstance(value, set | frozenset | list | tuple):
            raise InvalidValue(f"expected a {kind} of items, not {quoted(value)}")
        return (ItemSet if kind == "set" else ItemList)([_item(items, each) for each in value])
    if kind == "other":
        raise InvalidValue("only a program can pass an array, a procedure, a record or a reference")
    scalar = value if isinstance(value, Item | Triple) else plain_scalar(value)
    if kind == "string" or (kind == "real" and type(scalar) is Decimal):
        scalar = kinds.text_of(scalar) if kind == "string" else float(cast(Decimal, scalar))
    if kind == "string" and isinstance(scalar, str):
        return scalar
    if kind == "real" and type(scalar) in (int, float):
        return float(scalar)  # type: ignore[arg-type]
    if kind in ("integer", "boolean") and isinstance(scalar, int):
        return -scalar if isinstance(scalar, bool) else scalar
    raise InvalidValue(f"expected a value of type {kind.upper()}, not {quoted(value)}")


def _item(items: JobItems, value: Any) -> int:
    if value is ANY:
        return host.ANY
    if not isinstance(value, Item | Triple):
        return items.constant(plain_scalar(value))
    item = naming.find(items.access.view, value)
    if item == naming.NOTHING:
        raise NotFound(f"there is no item {quoted(value, 200)}")
    return item


def from_program(items: JobItems, signature: Signature, result: Any) -> Any:
    kind = "boolean" if signature.matching else signature.result
    if kind is None or kind == "other":
        return None
    if kind == "boolean":
        return bool(result)
    if kind in ("set", "list"):
        members = list(map(items.value_of, result))
        return set_of(members) if kind == "set" else members
    return items.value_of(result) if kind == "item" else plain_scalar(result)
