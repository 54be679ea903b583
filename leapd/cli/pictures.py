"""Writes triples in Graphviz's DOT language: an arrow from each object to its value."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

from leapd.cli import formats

_LONGEST_LABEL = 400
_LABEL_WIDTH = 40
# Graphviz reads backslashes and HTML entities even in a quoted label.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
_NOT_IN_XML = re.compile("[\ufffe\uffff]")


def dot_lines(triples: Iterable[tuple[Any, ...]], shorten: Callable[[str], str]) -> Iterator[str]:
    """Nodes go by numbers, so that no name can be taken for a keyword, a port or markup."""
    yield "digraph {\n  rankdir=LR\n  node [shape=box, style=rounded]\n"
    nodes: dict[Hashable, int] = {}
    for attribute, *ends in triples:
        # As dict keys, 1, 1.0 and True would be one.
        for end in ends:
            if repr(end) not in nodes:
                nodes[repr(end)] = len(nodes)
                yield f"  n{len(nodes) - 1} [label={_label(end, shorten)}]\n"
        object_, value = (nodes[repr(end)] for end in ends)
        yield f"  n{object_} -> n{value} [label={_label(attribute, shorten)}]\n"
    yield "}\n"


def _label(value: Any, shorten: Callable[[str], str]) -> str:
    text = _NOT_IN_XML.sub("\ufffd", formats.shown(value, shorten))
    if len(text) > _LONGEST_LABEL:
        text = text[:_LONGEST_LABEL] + "…"
    lines = textwrap.wrap(text, _LABEL_WIDTH, break_long_words=False, break_on_hyphens=False)
    return '"' + r"\n".join(line.translate(_ESCAPES) for line in lines) + '"'
