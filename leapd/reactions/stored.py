"""Reactions as they are kept."""

from __future__ import annotations

from typing import Any, NamedTuple

from leapclient.kinds import DOCUMENT
from leapd.events import rows
from leapd.events.named_records import NamedRecords


class Reaction(NamedTuple):
    query: str
    parameters: str
    """The JSON of their document. As Python's values, 1, 1.0 and True would be equal."""
    on: str
    exact_names: bool
    error: str | None = None
    failed_in: int | None = None
    """The number of the first commit that it did not follow."""

    def parameter_values(self) -> dict[str, Any]:
        return rows.row_in(DOCUMENT.from_text(self.parameters))


class LastRows(NamedTuple):
    """What a reaction has accounted for. One that has failed keeps this, to go on from there."""

    columns: list[str]
    rows: list[str]
    """The JSON of each row's document."""


REACTIONS = NamedRecords("reaction", Reaction)
LAST_ROWS = NamedRecords("last-rows", LastRows)
