"""What a caller can say about the files of a load. Whatever is None is worked out for each file."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Self

from leapclient.errors import InvalidValue
from leapclient.uploads import FORMATS
from leapd.files.rdf_names import is_iri

_KINDS = {"str": "text", "bool": "True or False", "int": "a whole number"}


@dataclass(frozen=True)
class LoadOptions:
    format: str | None = None
    order: str | None = None
    key: str | None = None
    text: bool = False
    header: bool | None = None
    skip: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    quotes: bool | None = None
    encoding: str | None = None
    base: str | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        kinds = {each.name: str(each.type).split()[0] for each in fields(cls)}
        for name, value in given.items():
            if name not in kinds:
                raise InvalidValue(f"load has no option {name!r:.80}; it has {', '.join(kinds)}")
            if value is not None and type(value).__name__ != kinds[name]:
                raise InvalidValue(f"{name} must be {_KINDS[kinds[name]]}, not {value!r:.80}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        if self.format is not None:
            check_format(self.format)
        if self.order is not None and sorted(self.order) != ["a", "o", "v"]:
            raise _wrong("order", "the letters a, o and v, such as aov", self.order)
        if self.key is not None and self.order is not None:
            raise InvalidValue("order is for three columns and key for a table; give one of them")
        if self.key is not None and self.header is False:
            raise InvalidValue("key names a column, so the table must have a header")
        if self.skip < 0:
            raise _wrong("skip", "a number of lines", self.skip)
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise _wrong("delimiter", "one character, and no quote or line end", self.delimiter)
        if self.decimal not in (None, ".", ","):
            raise _wrong("decimal", "a point or a comma", self.decimal)
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise _wrong("encoding", "a name such as utf-8, cp1252 or shift_jis", self.encoding)
        check_base(self.base)

    @property
    def places(self) -> tuple[int, ...]:
        """The columns of the attribute, the object and the value."""
        return tuple(map((self.order or "oav").index, "aov"))


def check_format(format_: str) -> None:
    if format_ not in FORMATS:
        raise _wrong("format", f"one of {', '.join(FORMATS)}", format_)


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
