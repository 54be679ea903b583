"""The rows of a stored rule, for the matching procedure that stands for it in a program."""

from __future__ import annotations

from leaplang.runtime.machine import Service
from leaplang.runtime.references import Reference
from leaplang.runtime.routines import routine
from leaplang.runtime.values import ItemList


class Rules(Service):
    @routine("INTEGER RULE_ROWS(STRING rule, @LIST items)", private=True)
    def rows(self, rule: str, items: Reference) -> int:
        """Replaces the arguments by the items of all rows, and gives how many those are."""
        found = self.machine.host.items.rows_of_rule(rule, list(items.cell_contents))
        items.cell_contents = ItemList(found)
        return len(found)
