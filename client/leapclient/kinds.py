"""The kinds of value beyond names, numbers and truth values, each described once.

Each value is an item that is its own datum. Its content is the same bytes on disk and on the wire,
and two values are one item exactly if their kinds and contents are equal. So Decimal("1.0") and
Decimal("1.00") are two items, as 1 and 1.0 are, though they are equal in a test.
"""

from __future__ import annotations

import binascii
import json
import math
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

from leapclient.errors import InvalidValue, LimitExceeded

MAX_DOCUMENT_BYTES = 2**20
MAX_DOCUMENT_PARTS = 100_000
MAX_DOCUMENT_DEPTH = 64
MAX_DECIMAL_DIGITS = 1000

NUMBERS, TRUTHS, NAMES, TIMES, UUIDS, BYTES, DOCUMENTS, NAMELESS, BRACKETS, OTHERS = range(10)
"""The ranks by which ORDER BY puts one kind before another."""

_PARTS_IN_STEP = 2000
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_ALWAYS_PLAIN = frozenset([str, bool, type(None)])


class Kind(NamedTuple):
    name: str
    type: type
    tag: bytes
    """The first byte of its record on disk."""
    extension: int | None
    """Its type of msgpack extension, or None if msgpack has the kind itself."""
    plain: Callable[[Any], Any]
    """Checks a value, which may be of a subclass, and gives it as it will come back."""
    content: Callable[[Any], bytes]
    from_content: Callable[[bytes], Any]
    rank: int
    order: Callable[[Any], Any]
    """What ORDER BY compares within the rank: a number or a text."""
    text: Callable[[Any], str]
    from_text: Callable[[str], Any]
    """Raises ValueError or ArithmeticError for a text that is no such value."""


def _plain_datetime(value: datetime) -> datetime:
    if type(value) is datetime and not value.fold and (value.tzinfo or UTC) is UTC:
        return value
    if value != value:
        raise InvalidValue("NaT is not an item, since it does not equal itself")
    if type(value) is datetime and value.tzinfo is None and not value.fold:
        return value
    naive = datetime.combine(value.date(), value.time()).replace(fold=0)
    offset = value.utcoffset()
    try:
        return naive if offset is None else (naive - offset).replace(tzinfo=UTC)
    except OverflowError:
        raise InvalidValue(f"in UTC, {value} is not within the years 1 to 9999") from None


def instant(value: date) -> int:
    """Microseconds since 1970. A date counts as its midnight, and a time with no zone as UTC."""
    if not isinstance(value, datetime):
        return (value - _EPOCH.date()) // _MICROSECOND
    if type(value) is datetime and value.tzinfo is None:
        return (value - _EPOCH) // _MICROSECOND
    return (
        value.replace(tzinfo=None) - _EPOCH - (value.utcoffset() or timedelta())
    ) // _MICROSECOND


def _datetime_content(value: datetime) -> bytes:
    return instant(value).to_bytes(8, signed=True) + b"Z" * (value.tzinfo is not None)


def _datetime_from(content: bytes) -> datetime:
    if len(content) < 8 or content[8:] not in (b"", b"Z"):
        raise ValueError("a time has eight bytes, and perhaps a Z")
    naive = _EPOCH + int.from_bytes(content[:8], signed=True) * _MICROSECOND
    return naive.replace(tzinfo=UTC) if content[8:] else naive


def _plain_decimal(value: Decimal) -> Decimal:
    if value.is_nan():
        raise InvalidValue("NaN is not an item, since it does not equal itself")
    _, digits, exponent = value.as_tuple()
    if len(digits) > MAX_DECIMAL_DIGITS or (
        isinstance(exponent, int) and abs(exponent) > MAX_DECIMAL_DIGITS
    ):
        raise InvalidValue(
            f"a Decimal may have {MAX_DECIMAL_DIGITS:,} digits, and an exponent of that size"
        )
    return Decimal(value)


def _decimal_text(value: Decimal) -> str:
    # `str` takes the case of its E from the caller's decimal context.
    return str(value).replace("e", "E")


def plain_document(
    document: dict[Any, Any], pause: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    """What is plain already costs no call. Only a large document pauses."""
    left = MAX_DOCUMENT_PARTS - 1
    pause_at = left - _PARTS_IN_STEP

    def copied(part: Any, path: tuple[object, ...]) -> Any:
        nonlocal left, pause_at
        if not isinstance(part, (dict, list, tuple)):
            return _json_scalar(part, path)
        left -= len(part)
        if left < 0:
            raise LimitExceeded(f"a document may have {MAX_DOCUMENT_PARTS:,} values in all")
        if left < pause_at:
            pause_at = left - _PARTS_IN_STEP
            pause()
        if len(path) >= MAX_DOCUMENT_DEPTH:
            raise LimitExceeded(f"a document may nest only {MAX_DOCUMENT_DEPTH} deep")
        copy: Any
        if isinstance(part, dict):
            copy = {}
            try:
                for key in sorted(part) if len(part) > 1 else part:
                    copy[key if type(key) is str else str.__str__(key)] = part[key]
            except TypeError:
                raise InvalidValue(f"the keys of {_place(path)} must be text") from None
        else:
            copy = list(part)
        for place, each in copy.items() if type(copy) is dict else enumerate(copy):
            kind = type(each)
            if not (
                kind in _ALWAYS_PLAIN
                or (kind is int and -(2**63) <= each < 2**63)
                or (kind is float and math.isfinite(each))
            ):
                copy[place] = copied(each, (*path, place))
        return copy

    plain: dict[str, Any] = copied(document, ())
    is_large = left < MAX_DOCUMENT_PARTS - _PARTS_IN_STEP
    if is_large:
        pause()
    try:
        size = len(_document_text(plain).encode())
    except UnicodeEncodeError:
        raise InvalidValue("a document has a lone surrogate, so it is not Unicode") from None
    if size > MAX_DOCUMENT_BYTES:
        raise LimitExceeded(f"a document may have {MAX_DOCUMENT_BYTES:,} bytes of JSON")
    if is_large:
        pause()
    return plain


def _json_scalar(part: Any, path: tuple[object, ...]) -> Any:
    if type(part).__module__ == "numpy" and getattr(part, "ndim", None) == 0:
        part = part.item() if part.dtype.kind in "biufU" else part
    if part is None or isinstance(part, bool):
        return part
    if isinstance(part, str):
        return str.__str__(part)
    if isinstance(part, int) and -(2**63) <= part < 2**63:
        return int(part)
    if isinstance(part, float) and math.isfinite(part):
        return float(part)
    raise InvalidValue(
        f"{_place(path)} is {'a larger integer' if isinstance(part, int) else f'{part!r:.60}'}; "
        "JSON has text, integers of 64 bits, finite reals, truth values, None, lists and dicts"
    )


def _place(path: tuple[object, ...]) -> str:
    return "the document" + "".join(f"[{step!r:.40}]" for step in path)


def _cell_in_json(cell: Any) -> Any:
    """A reaction's notice is a dict too, and may have any value in it."""
    if isinstance(cell, set):
        return sorted(cell, key=repr)
    if type(cell) in BY_TYPE:
        return text_of(cell)
    return f"#{cell.number}" if hasattr(cell, "number") else repr(cell)


_document_text = json.JSONEncoder(
    ensure_ascii=False, separators=(",", ":"), sort_keys=True, default=_cell_in_json
).encode


def _document_from(text: str | bytes) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if not isinstance(document, dict):
        raise ValueError("a document is a JSON object")
    return document


DATETIME = Kind(
    name="datetime",
    type=datetime,
    tag=b"t",
    extension=5,
    plain=_plain_datetime,
    content=_datetime_content,
    from_content=_datetime_from,
    rank=TIMES,
    order=instant,
    text=datetime.isoformat,
    from_text=datetime.fromisoformat,
)
DATE = Kind(
    name="date",
    type=date,
    tag=b"d",
    extension=6,
    plain=lambda value: date(value.year, value.month, value.day),
    content=lambda value: value.toordinal().to_bytes(4),
    from_content=lambda content: date.fromordinal(int.from_bytes(content)),
    rank=TIMES,
    order=instant,
    text=date.isoformat,
    from_text=date.fromisoformat,
)
DECIMAL = Kind(
    name="decimal",
    type=Decimal,
    tag=b"m",
    extension=7,
    plain=_plain_decimal,
    content=lambda value: _decimal_text(value).encode(),
    from_content=lambda content: _plain_decimal(Decimal(content.decode())),
    rank=NUMBERS,
    order=lambda value: value,
    text=_decimal_text,
    from_text=Decimal,
)
IDENTIFIER = Kind(
    name="uuid",
    type=UUID,
    tag=b"u",
    extension=8,
    plain=lambda value: UUID(int=value.int),
    content=lambda value: value.bytes,
    from_content=lambda content: UUID(bytes=content),
    rank=UUIDS,
    order=lambda value: value.int,
    text=str,
    from_text=UUID,
)
BINARY = Kind(
    name="bytes",
    type=bytes,
    tag=b"y",
    extension=None,
    plain=lambda value: value if type(value) is bytes else memoryview(value).tobytes(),
    content=bytes,
    from_content=bytes,
    rank=BYTES,
    order=lambda value: value.decode("latin-1"),
    text=lambda value: binascii.b2a_base64(value, newline=False).decode(),
    from_text=lambda text: binascii.a2b_base64(text, strict_mode=True),
)
DOCUMENT = Kind(
    name="document",
    type=dict,
    tag=b"j",
    extension=None,
    plain=plain_document,
    content=lambda value: _document_text(value).encode(),
    from_content=_document_from,
    rank=DOCUMENTS,
    order=_document_text,
    text=_document_text,
    from_text=_document_from,
)

# A datetime is a date too, so it comes first.
KINDS = (DATETIME, DATE, DECIMAL, IDENTIFIER, BINARY, DOCUMENT)


class _Member(dict[str, Any]):
    """A document in a set, where a plain dict cannot be."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


BY_TYPE: dict[type, Kind] = {kind.type: kind for kind in KINDS} | {_Member: DOCUMENT}
"""For values that are plain already."""


def kind_of(value: object) -> Kind | None:
    """For a caller's value, which may be of a subclass."""
    if (exact := BY_TYPE.get(type(value))) is not None:
        return exact
    if isinstance(value, bytearray | memoryview):
        return BINARY
    return next((kind for kind in KINDS if isinstance(value, kind.type)), None)


def as_member(document: dict[str, Any]) -> dict[str, Any]:
    return _Member(document)


def text_of(value: Any) -> Any:
    """The text of a value of one of these kinds. Any other value comes back as it is."""
    kind = BY_TYPE.get(type(value))
    return value if kind is None else kind.text(value)
