"""What a caller can say about the files of a load. Whatever is None is worked out for each file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from leapclient.errors import InvalidValue
from leapclient.formats import KINDS, LOADED
from leapd.files.rdf_names import is_iri

_WANTED = {"str": "text", "bool": "True or False", "int": "a whole number"}
_DATE_ORDERS = "dmy", "mdy", "ymd"


@dataclass(frozen=True)
class LoadOptions:
    format: str | None = None
    order: str | None = None
    key: tuple[str, ...] = ()
    each_row: bool = False
    attribute: str | None = None
    type: dict[str, str] = field(default_factory=dict)
    dates: str | None = None
    text: bool = False
    sheet: str | None = None
    header: bool | None = None
    skip: int = 0
    skip_last: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    quotes: bool | None = None
    encoding: str | None = None
    base: str | None = None
    native: bool = False

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        kinds = {each.name: str(each.type).split()[0] for each in fields(cls)}
        for name in given:
            if name not in kinds:
                raise InvalidValue(f"load has no option {name!r:.80}; it has {', '.join(kinds)}")
        known = {name: value for name, value in given.items() if value is not None}
        for name, value in known.items():
            if name == "key":
                known[name] = _keys(value)
            elif name == "type":
                known[name] = _types(value)
            elif type(value).__name__ != kinds[name]:
                raise _wrong(name, _WANTED[kinds[name]], value)
        return cls(**known)

    def __post_init__(self) -> None:
        if self.format is not None:
            check_format(self.format, LOADED)
        if self.order is not None and sorted(self.order) != ["a", "o", "v"]:
            raise _wrong("order", "the letters a, o and v, such as aov", self.order)
        self._check_shape()
        for name, count in (("skip", self.skip), ("skip_last", self.skip_last)):
            if count < 0:
                raise _wrong(name, "a number of lines", count)
        if self.dates not in (None, *_DATE_ORDERS):
            raise _wrong("dates", f"one of {', '.join(_DATE_ORDERS)}", self.dates)
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise _wrong("delimiter", "one character, and no quote or line end", self.delimiter)
        if self.decimal not in (None, ".", ","):
            raise _wrong("decimal", "a point or a comma", self.decimal)
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise _wrong("encoding", "a name such as utf-8, cp1252 or shift_jis", self.encoding)
        check_base(self.base)

    def _check_shape(self) -> None:
        ways = {
            "order is for three columns": self.order is not None,
            "key is for a table whose rows have names": bool(self.key),
            "each_row is for a table whose rows have none": self.each_row,
            "attribute is for pairs": self.attribute is not None,
        }
        chosen = [way for way, is_given in ways.items() if is_given]
        if len(chosen) > 1:
            raise InvalidValue(f"{chosen[0]}, and {chosen[1]}; give one of them")
        if self.is_for_records and self.header is False:
            option = "key" if self.key else "each_row"
            raise InvalidValue(f"{option} needs the headings of columns, so there must be a header")

    @property
    def is_for_records(self) -> bool:
        """Whether each row describes one item, and each heading is an attribute."""
        return bool(self.key) or self.each_row

    @property
    def places(self) -> tuple[int, ...]:
        """The columns of the attribute, the object and the value."""
        return tuple(map((self.order or "oav").index, "aov"))


def _keys(given: object) -> tuple[str, ...]:
    keys = [given] if isinstance(given, str) else given
    if not (isinstance(keys, list | tuple) and all(isinstance(key, str) for key in keys)):
        raise _wrong("key", "the heading of a column, or a list of them", given)
    return tuple(dict.fromkeys(keys))


def _types(given: object) -> dict[str, str]:
    pairs: Any = [given] if isinstance(given, str) else given
    if isinstance(pairs, list | tuple) and all(isinstance(p, str) and "=" in p for p in pairs):
        pairs = dict(pair.rsplit("=", 1) for pair in pairs)
    if not (isinstance(pairs, dict) and all(isinstance(column, str) for column in pairs)):
        raise _wrong("type", "COLUMN=KIND, such as born=date", given)
    kinds = {column: str(kind).strip().lower() for column, kind in pairs.items()}
    for column, kind in kinds.items():
        if kind not in KINDS:
            raise _wrong(f"type of {column:.80}", f"one of {', '.join(KINDS)}", pairs[column])
    return kinds


def check_format(format_: str, known: Sequence[str]) -> None:
    if format_ not in known:
        raise _wrong("format", f"one of {', '.join(known)}", format_)


def check_base(base: str | None) -> None:
    if base is not None and not is_iri(f"<{base}>"):
        raise _wrong("base", "an absolute IRI such as https://example.org/", base)


def _wrong(option: str, wanted: str, found: object) -> InvalidValue:
    return InvalidValue(f"{option} must be {wanted}, not {found!r:.80}")


def _is_encoding(name: str) -> bool:
    try:
        return "a\n".encode(name).decode(name, "replace") == "a\n"
    except (LookupError, ValueError):
        return False
