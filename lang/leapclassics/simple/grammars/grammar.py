"""A grammar, and its text."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from leapclassics.simple.grammars.settings import Settings, setting, spelled_setting


class Production(NamedTuple):
    """`number` counts from 1. A production marked *NO-SEMANT* has no semantics."""

    number: int
    left: str
    right: tuple[str, ...]
    has_semantics: bool


@dataclass(frozen=True)
class Grammar:
    """What `read_grammar` and `fix` return. `str` gives it as a grammar file.

    Attributes:
        productions: In the order of their numbers.
        settings: Those that the file gives, by name.
    """

    productions: tuple[Production, ...]
    settings: Settings

    @property
    def nonbasic(self) -> list[str]:
        """The symbols that are left sides, in the order of their numbers."""
        return list(dict.fromkeys(each.left for each in self.productions))

    @property
    def symbols(self) -> list[str]:
        """In the order of their numbers: left sides, first symbols of right sides, and so on."""
        columns = zip_longest(*((each.left, *each.right) for each in self.productions))
        return list(dict.fromkeys(symbol for column in columns for symbol in column if symbol))

    def __str__(self) -> str:
        separator, plain, terminator, opening, closing = (
            setting(self.settings, name) for name in ("SSEP", "SSEMANT", "STERM", "SINIT", "SEND")
        )
        rules = f" {terminator}\n".join(
            " ".join([left, separator, *right, *([] if has_semantics else [plain])])
            for _, left, right, has_semantics in self.productions
        )
        settings = [spelled_setting(*each) for each in self.settings.items()]
        return "\n".join([*settings, opening, rules, closing, ""])
