"""What a load knows of its attributes across all its tables: their kinds, given and found."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from leapclient.errors import LoadError
from leapd.files.options import LoadOptions
from leapd.files.spelling import spelled
from leapd.files.tables import headers
from leapd.files.wording import listed
from leapd.store.editing.declarations import Declared

_MOST_LISTED = 10


class Findings:
    def __init__(self, options: LoadOptions, declared: Mapping[str, Declared]) -> None:
        self._declared = {
            name: each.type
            for name, each in declared.items()
            if each.type not in (None, "nameless", "triple")
        }
        self._told = options.type
        self._told_loosely = {headers.folded(name): name for name in options.type}
        self._unmet = dict.fromkeys(options.type)
        self._headings: dict[str, None] = {}
        self.names: dict[Any, Any] = {}
        """For each attribute, one of its values that is a name."""
        self.numbers: dict[Any, Any] = {}

    @property
    def has_kinds(self) -> bool:
        return bool(self._told or self._declared)

    def kind_of(self, name: str, is_attribute: bool = True) -> str | None:
        """The kind that a column or an attribute must have: by --type, or else as declared."""
        self._headings[name] = None
        told = name if name in self._told else self._told_loosely.get(headers.folded(name))
        if told is None:
            return self._declared.get(name) if is_attribute else None
        self._unmet.pop(told, None)
        return self._told[told]

    def require_kinds_met(self, file: str) -> None:
        for name in self._unmet:
            known = (
                f"there are {listed(list(self._headings))}"
                if self._headings
                else "it is for tables and JSON records"
            )
            raise LoadError(f"--type names {name!r}, but no column has that name; {known}", file)

    def notes(self) -> Iterator[str]:
        mixed = [attribute for attribute in self.numbers if attribute in self.names]
        for attribute in mixed[:_MOST_LISTED]:
            name = spelled(self.names[attribute], quoted=True)
            yield (
                f"the attribute {spelled(attribute):.80} is mixed: it has numbers, such as "
                f"{self.numbers[attribute]}, and names, such as {name:.80}; "
                "--text keeps all cells as names"
            )
        if len(mixed) > _MOST_LISTED:
            yield f"{len(mixed) - _MOST_LISTED:,} more attributes are mixed"
