"""The patterns of triples at whose MAKE or ERASE a program can be stopped."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from leapclient.errors import InvalidValue
from leapd.host.items import JobItems
from leapd.store.model.backend import Numbers
from leaplang import errors
from leaplang.syntax.scanner import scan, spelled
from leaplang.syntax.tokens import Source, Token

_LINKS = (("OF", "XOR"), ("IS", "EQV"))


class Part(NamedTuple):
    """It goes by an item's name or value where it can, so that it fits items yet to be made."""

    value: str | int | float | None
    ignores_case: bool = False
    item: int | None = None
    """An item that has no name."""

    def fits(self, item: int, items: JobItems) -> bool:
        if self.item is not None:
            return item == self.item
        found = items.value(item)
        if self.ignores_case:
            return isinstance(found, str) and found.casefold() == str(self.value).casefold()
        return type(found) is type(self.value) and found == self.value


class Pattern(NamedTuple):
    verb: str
    parts: tuple[Part | None, ...]
    """None fits every item."""

    def fits(self, verb: str, triple: Numbers, items: JobItems) -> bool:
        pairs = zip(self.parts, triple, strict=True)
        return verb == self.verb and all(p is None or p.fits(item, items) for p, item in pairs)


def parse_pattern(verb: str, text: str, named: Callable[[str], Part | None]) -> Pattern:
    """`named` gives the part that an identifier stands for."""
    groups: list[list[Token]] = [[]]
    for token in _tokens(text):
        if len(groups) < 3 and _word(token) in _LINKS[len(groups) - 1]:
            groups.append([])
        else:
            groups[-1].append(token)
    if groups == [[]]:
        return Pattern(verb, (None, None, None))
    if len(groups) < 3:
        raise _refusal(verb)
    return Pattern(verb, tuple(_part(verb, group, named) for group in groups))


def _tokens(text: str) -> list[Token]:
    source, offset, tokens = Source("input", text), 0, []
    try:
        while (token := scan(source, offset, True)).kind != "end":
            tokens.append(token)
            offset = token.offset + len(token.text)
    except errors.CompileError as error:
        raise InvalidValue(error.message) from None
    return tokens


def _word(token: Token) -> str:
    return str(token.value) if token.kind == "name" else token.kind


def _part(verb: str, tokens: list[Token], named: Callable[[str], Part | None]) -> Part | None:
    match list(map(_word, tokens)):
        case ["ANY" | "?" | "*"]:
            return None
        case ["TRUE" | "FALSE" as truth]:
            return Part(truth == "TRUE")
        case ["number" | "string"]:
            return Part(tokens[0].value)
        case ["-", "number"]:
            return Part(-tokens[1].value)
        case [_] if tokens[0].kind == "name":
            return named(spelled(tokens[0].text))
    raise _refusal(verb)


def _refusal(verb: str) -> InvalidValue:
    return InvalidValue(
        f"expected a pattern such as {verb} father OF ANY IS Tom; "
        "each part is ANY, a name, a string, a number or an itemvar"
    )
