"""Finds the attributes whose values came out partly as numbers and partly as names."""

from __future__ import annotations

from collections.abc import Iterator

from leapd.files.graph import Graph, Term
from leapd.files.source import Source
from leapd.files.spelling import spelled
from leapd.store.model.lazy import np

_IN_STEP = 2**15
_MOST_LISTED = 10


class Mixtures:
    def __init__(self) -> None:
        self._names: dict[Term, Term] = {}
        """For each attribute, one of its values that is a name."""
        self._numbers: dict[Term, Term] = {}

    def look_at(self, source: Source, graph: Graph, first_code: int, first_triple: int) -> None:
        """The triples from `first_triple` on have only the terms from `first_code` on."""
        terms = graph.terms[first_code:]
        is_number = np.empty(len(terms), np.intp)
        for start in range(0, len(terms), _IN_STEP):
            source.check()
            some = terms[start : start + _IN_STEP]
            is_number[start : start + _IN_STEP] = [type(term) is not str for term in some]
        examples = np.full(2 * len(terms), -1, np.intp)
        triples = np.frombuffer(graph.cells, np.uint32).reshape(-1, 3)
        for start in range(first_triple, len(triples), _IN_STEP):
            source.check()
            attributes, _, values = triples[start : start + _IN_STEP].T.astype(np.intp) - first_code
            examples[2 * attributes + is_number[values]] = values
        for place in np.flatnonzero(examples >= 0).tolist():
            source.check()
            seen = self._numbers if place % 2 else self._names
            seen.setdefault(terms[place // 2], terms[examples[place]])

    def notes(self) -> Iterator[str]:
        mixed = [attribute for attribute in self._numbers if attribute in self._names]
        for attribute in mixed[:_MOST_LISTED]:
            name = spelled(self._names[attribute], quoted=True)
            yield (
                f"the attribute {spelled(attribute):.80} is mixed: it has numbers, such as "
                f"{self._numbers[attribute]}, and names, such as {name:.80}; "
                "--text keeps all cells as names"
            )
        if len(mixed) > _MOST_LISTED:
            yield f"{len(mixed) - _MOST_LISTED:,} more attributes are mixed"
