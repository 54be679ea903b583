"""Reads a value that a person has typed. Dates, UUIDs, Decimals and short IRIs look like names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from leapclient import InvalidValue, Item, kinds
from leapd.files.numbers import number_or_text

_KINDS = {kind.name: kind for kind in kinds.KINDS}
KIND_NAMES = ("text", *_KINDS)


class Mistyped(InvalidValue):
    """The kind is unknown, or the text is not one of that kind."""


def value_of(text: str) -> Any:
    """A number, TRUE or FALSE, #7 for a nameless item, a JSON string or list, or else a name."""
    if text in ("TRUE", "FALSE"):
        return text == "TRUE"
    if re.fullmatch("#[1-9][0-9]{0,8}", text):
        return Item(int(text[1:]))
    if text[:1] + text[-1:] in ('""', "[]"):
        import json

        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            if text[0] == "[":
                raise InvalidValue(
                    f'{text} is not a JSON list such as ["Tom", 42]; for a name, put it in quotes'
                ) from None
    return number_or_text(text)


def of_kind(what: str, kind_name: str | None, text: str) -> Any:
    """The value that has this text, or the list for a JSON list of texts. `what` is for errors."""
    if kind_name is None:
        return value_of(text)
    if kind_name == "text":
        return text
    if (kind := _KINDS.get(kind_name)) is None:
        listed = ", ".join(KIND_NAMES)
        raise Mistyped(f"the kind of {what} must be one of {listed}, not {kind_name!r}")

    def read(each: object) -> Any:
        with suppress(ValueError, ArithmeticError):
            if isinstance(each, str):
                return kind.plain(kind.from_text(each))
        raise Mistyped(f"{what}: {each!r:.80} is not the text of a {kind.name}")

    return list(map(read, value_of(text))) if text[:1] + text[-1:] == "[]" else read(text)


def expanded(text: str, prefixes: dict[str, str]) -> str | None:
    """The IRI, if the text is a short name as a table shows it."""
    prefix, colon, local = text.partition(":")
    is_short = colon and prefix in prefixes and not local.startswith("//")
    return f"<{prefixes[prefix]}{local}>" if is_short else None


def meanings(text: str, prefixes: dict[str, str]) -> Iterator[Any]:
    """The items that a word may stand for, the plainest first."""
    yield value_of(text)
    if iri := expanded(text, prefixes):
        yield iri
    for kind in (kinds.IDENTIFIER, kinds.DATE, kinds.DATETIME, kinds.DECIMAL):
        with suppress(ValueError, ArithmeticError, InvalidValue):
            if kind.text(value := kind.plain(kind.from_text(text))).lower() == text.lower():
                yield value
