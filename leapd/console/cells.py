"""Values as the page gets them: text to show, a kind, and a reference by which it can ask again.

JSON cannot hold every value exactly, so the page never sees one. It only hands references back.
"""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

from leapclient import AsyncDatabase, InvalidValue, Item, ProtocolError, Timeout, Triple, wire
from leapd.files.rdf_names import ShortNames
from leapd.files.spelling import could_mislead, spelled

Cell = dict[str, str]

_LONGEST_TEXT = 500
_LONGEST_LABEL = 120
_LONGEST_REFERENCE = 2**13
_SECONDS_FOR_LABELS = 2
_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NAMING = [
    "label",
    "<http://www.w3.org/2000/01/rdf-schema#label>",
    "<http://www.w3.org/2004/02/skos/core#prefLabel>",
    "name",
    "<https://schema.org/name>",
    "<http://schema.org/name>",
    "<http://xmlns.com/foaf/0.1/name>",
    "title",
]
"""The attributes whose value says what an item is, the best first."""
_LABELS = """x, a, v | x IN $items AND a IN $naming AND a OF x IS v AND IS_NAME(v)
             SELECT x, a, LANG(v), STR(v)[1 TO 200] LIMIT 50000"""


def visible(text: str) -> str:
    """Control characters, and those that would reorder the text around them, become escapes."""
    return _UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text)


def cut(text: str, longest: int) -> str:
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return visible(text).replace("\n", "\\n").replace("\t", "\\t")


def reference_to(value: object) -> str | None:
    """None for a value that is too long to pass around."""
    if isinstance(value, str | bytes) and len(value) > _LONGEST_REFERENCE:
        return None
    frame = wire.encode([0, 0, value])
    return base64.urlsafe_b64encode(frame[4:]).decode() if len(frame) < _LONGEST_REFERENCE else None


def value_at(reference: str) -> Any:
    try:
        return wire.Decoder(_LONGEST_REFERENCE).decode(
            bytearray(base64.urlsafe_b64decode(reference))
        )[2]
    except (ValueError, ProtocolError):
        raise InvalidValue("this link is to no item") from None


def _kind_of(value: object) -> str:
    match value:
        case str():
            return "name"
        case bool():
            return "truth"
        case int() | float() | Decimal():
            return "number"
        case date():
            return "time"
        case Item() | Triple():
            return "item"
    return "none" if value is None else "other"


class Cells:
    """Makes the cells of one answer."""

    def __init__(self, prefixes: dict[str, str], labels: dict[object, str]) -> None:
        self._shorten = ShortNames(prefixes).of
        self._labels = labels

    @classmethod
    async def with_labels(cls, db: AsyncDatabase, values: Iterable[object]) -> Cells:
        items = {v for v in values if type(v) is Item or (type(v) is str and len(v) < 1000)}
        return cls(await db.prefixes(), await _labels_of(db, items) if items else {})

    def of(self, value: object, longest: int = _LONGEST_TEXT) -> Cell:
        text = spelled(value, could_mislead(value), self._shorten)
        cell = {"text": cut(text, longest), "kind": _kind_of(value)}
        if (reference := reference_to(value)) is not None:
            cell["ref"] = reference
        if isinstance(value, str | Item) and self._labels.get(value, text) != text:
            cell["label"] = cut(self._labels[value], _LONGEST_LABEL)
        return cell

    def of_rows(self, rows: Iterable[Iterable[object]]) -> list[list[Cell]]:
        return [list(map(self.of, row)) for row in rows]

    def is_label(self, item: object, name: str) -> bool:
        """Whether the name, or the text of that RDF literal, is the item's label."""
        label = self._labels.get(item) if isinstance(item, str | Item) else None
        return label is not None and name.removeprefix('"').startswith(label)

    def in_query(self, name: str) -> str:
        """As a query must spell it, whatever it has in it."""
        return spelled(name, True, self._shorten)


async def _labels_of(db: AsyncDatabase, items: set[Any]) -> dict[object, str]:
    found: dict[tuple[object, int], list[tuple[bool, str]]] = {}
    with suppress(Timeout):
        parameters = {"items": list(items), "naming": _NAMING}
        async for item, attribute, language, text in db.query(
            _LABELS, parameters, timeout=_SECONDS_FOR_LABELS
        ):
            is_foreign = bool(language) and not language.startswith("en")
            found.setdefault((item, _NAMING.index(attribute)), []).append((is_foreign, text))
    labels: dict[object, str] = {}
    for (item, _), texts in sorted(found.items(), key=lambda each: each[0][1]):
        # Several plain values are tags, as an issue's labels are, and not what it is called.
        if sum(not is_foreign for is_foreign, _ in texts) <= 1:
            labels.setdefault(item, min(texts)[1])
    return labels


async def as_rows(db: AsyncDatabase, rows: Iterable[Iterable[object]]) -> list[list[Cell]]:
    listed = list(map(list, rows))
    return (await Cells.with_labels(db, (v for row in listed for v in row))).of_rows(listed)
