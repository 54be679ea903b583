"""The listing of a program with its statement counts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from leaplang.syntax.tokens import Source, Token


class Listing(NamedTuple):
    sources: list[Source]
    statements: list[Token]

    def with_counts(self, counts: Mapping[int, int]) -> str:
        """Each line has the counts of the statements that start on it, without repeats."""
        by_line: dict[tuple[str, int], list[int]] = defaultdict(list)
        for index, token in enumerate(self.statements):
            on_line = by_line[token.place[:2]]
            if on_line[-1:] != [counts.get(index, 0)]:
                on_line.append(counts.get(index, 0))
        margins = {line: " ".join(map(str, found)) for line, found in by_line.items()}
        width = min(max(map(len, margins.values()), default=0), 24)
        listing = []
        for source in dict.fromkeys(self.sources):
            listing.append(source.name)
            for number, line in enumerate(
                source.lines[: -1 if source.text[-1:] == "\n" else None], 1
            ):
                listing.append(
                    f"{margins.get((source.name, number), ''):>{width}} | {line}".rstrip()
                )
        return "\n".join(listing) + "\n"
