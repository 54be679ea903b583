"""The table of a command language."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([Ee][-+]?[0-9]+)?")


class Call(NamedTuple):
    """The string of a call: a sub-entry's name, and then text to put before the unread input."""

    text: str

    def parts(self) -> tuple[str, str]:
        name = next(
            (self.text[:at] for at, c in enumerate(self.text) if not c.isalnum()), self.text
        )
        return name.upper(), self.text[len(name) :].upper()


class Key(NamedTuple):
    """`action` is *VALUE*, *VALUESHORT*, *SELF* or *CALL*, and `text` is its string."""

    word: str
    action: str
    text: str


class Parameter(NamedTuple):
    """`type` is *NUM*, *STRING*, *NAME* or a call. The two flags are *P* and *K*."""

    type: str | Call
    closes_earlier: bool = False
    needs_key: bool = False
    initial: str = ""
    keys: tuple[Key, ...] = ()


class Entry(NamedTuple):
    """A keyword, or with no routine a sub-entry. Its delimiters are DL-EX-LIST and DL-SKIP."""

    name: str
    routine: str
    own_items: str = ""
    joiners: str = ""
    parameters: tuple[Parameter, ...] = ()


@dataclass
class Table:
    name: str = "TABLE"
    period: str = "."
    groups: list[list[Entry]] = field(default_factory=list)
    """The entries of a group share their parameters."""

    def entries(self) -> list[Entry]:
        return [entry for group in self.groups for entry in group]

    def lines(self) -> Iterator[str]:
        for group in self.groups:
            for entry in group:
                yield self._line(entry.name, entry.routine, entry.own_items, entry.joiners)
            for kind, closes_earlier, needs_key, initial, keys in group[0].parameters:
                name = f"{kind.text}*" if isinstance(kind, Call) else kind
                yield self._line("", f"{name}{'P' * closes_earlier}*{'K' * needs_key}*", initial)
                yield from (self._line("", "", *key) for key in keys)
        yield "$$$"

    def _line(self, *fields: str) -> str:
        return "".join(each + self.period for each in fields)


def has_type(text: str, kind: str | Call) -> bool:
    if kind == "*NUM*":
        return bool(_NUMBER.fullmatch(text))
    return kind != "*NAME*" or (text[:1].isalpha() and text.isalnum())
