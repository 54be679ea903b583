"""What the columns of a table are, as its headings and the options tell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from leapclient.values import Triple
from leapd.files.numbers import number_or_text
from leapd.files.source import Source
from leapd.files.tables import headers
from leapd.files.tables.records import BLANKS
from leapd.files.wording import listed, option
from leapd.plurals import counted

_USUAL_ATTRIBUTE = "edge"
# What Gephi writes under Type.
_DIRECTIONS = frozenset(("directed", "undirected", "mixed"))
_OBJECTS = "object", "entity", "subject", "head"

Sample = Sequence[Sequence[str]]
"""The first rows below the headings, as text."""


class Shape(NamedTuple):
    kind: Literal["records", "triples", "edges"]
    required: tuple[int, ...]
    """The columns that each row must fill: its keys, or its attribute, object and value."""
    others: tuple[int, ...]
    """The columns whose headings are attributes: of the row's item, or of its bracketed triple."""
    attribute: str | None = None
    """That of all edges. Then `required` has only the object and the value."""

    @property
    def places(self) -> tuple[int, ...]:
        return self.required + self.others

    @property
    def parts(self) -> tuple[str, ...]:
        """What each required column is in a triple."""
        return Triple._fields[-len(self.required) :]


class Shapeless(Exception):
    """The headings do not fit the options. The reader adds the place."""


def of_records(source: Source, headings: Sequence[str]) -> Shape:
    keys = []
    for key in source.options.key:
        place = headers.place_of(headings, key)
        if place is None:
            named = [heading for heading in headings if heading not in BLANKS]
            raise Shapeless(f"no column is named {key!r}; there are {listed(named)}")
        keys.append(place)
    return Shape("records", tuple(keys), _others(headings, keys))


def of_known_headings(source: Source, headings: Sequence[str], below: Sample) -> Shape | None:
    """For triples and edges."""
    attribute, ends = source.options.attribute, headers.ends_in(headings)
    places = headers.places_in(headings)
    if places is None or attribute is not None:
        if ends is None:
            return None
        relation = None if attribute is not None else _relation(source, headings, ends, below)
        places = ends if relation is None else (relation, *ends)
    if len(places) == 2 and attribute is None:
        attribute = _USUAL_ATTRIBUTE
    is_edges = len(places) == 2 or headers.folded(headings[places[1]]) not in _OBJECTS
    return Shape("edges" if is_edges else "triples", places, _others(headings, places), attribute)


def of_places(source: Source, headings: Sequence[str], first: int = 0) -> Shape:
    """For triples and pairs whose headings, if there are any, tell nothing."""
    options = source.options
    if options.attribute is None:
        return Shape("triples", tuple(first + place for place in options.places), ())
    ends = first, first + 1
    return Shape("edges", ends, _others(headings, ends), options.attribute)


def of_columns(source: Source, headings: Sequence[str], below: Sample) -> Shape:
    """For a file whose columns always have names."""
    options = source.options
    if options.is_for_records:
        return of_records(source, headings)
    is_told = options.order is not None and len(headings) == 3
    if not is_told and (shape := of_known_headings(source, headings, below)):
        return shape
    if options.attribute is not None and len(headings) >= 2:
        return of_places(source, headings)
    if len(headings) == 3 and (is_told or options.header is not None):
        return of_places(source, headings)
    advice = {
        2: "; for pairs, give --attribute NAME",
        3: "; for triples, give --order, such as --order oav",
    }.get(len(headings), "")
    raise Shapeless(f"the columns are {listed(headings)}; {ask_for_key(headings, below)}{advice}")


def _others(headings: Sequence[str], taken: Sequence[int]) -> tuple[int, ...]:
    return tuple(
        place
        for place, heading in enumerate(headings)
        if place not in taken and heading not in BLANKS
    )


def _relation(
    source: Source, headings: Sequence[str], ends: tuple[int, int], below: Sample
) -> int | None:
    places = headers.relations_in(headings)
    if len(headings) == 3 and ends == (0, 2):
        if source.options.header:
            return 1
        places.append(1)
    for place in places:
        cells = [row[place] if place < len(row) else "" for row in below]
        if headers.is_surely_relation(headings[place]) or all(map(_is_attribute, cells)):
            return place
    return None


def _is_attribute(cell: str) -> bool:
    return cell not in BLANKS and cell.lower() not in _DIRECTIONS and number_or_text(cell) == cell


def ask_for_key(headings: Sequence[str], below: Sample) -> str:
    """It names a column only if that is called a key, and is one in the first rows."""
    key = "--key COLUMN"
    for place, heading in enumerate(headings):
        if headers.folded(heading) in ("id", "_id", "key", "uuid"):
            cells = [row[place] for row in below if place < len(row)]
            if len(set(cells) - BLANKS) == len(cells):
                key = option("--key", heading)
                break
    return (
        f"to load an ordinary table, name the column that each row is about with {key}, "
        "or make a nameless item of each row with --each-row"
    )


def described(source: Source, shape: Shape, headings: Sequence[str]) -> str:
    required = [f"{headings[p]:.60}" if p < len(headings) else "cell" for p in shape.required]
    if shape.kind == "records":
        about = f"about its {' and '.join(required)}" if required else "a new nameless item"
        count = len(shape.others) + (len(required) if required[1:] else 0)
        return f"each row is {about}, with {counted(count, 'attribute')}"
    if shape.kind == "edges":
        attribute = f"its {required[0]}" if shape.attribute is None else shape.attribute
        text = f"each row is an edge: {attribute} OF its {required[-2]} IS its {required[-1]}"
        if shape.attribute is not None and source.options.attribute is None:
            text += " (--attribute NAME gives another attribute)"
    else:
        in_order = sorted(zip(shape.required, shape.parts, strict=True))
        text = "the columns are " + ", ".join(part for _, part in in_order)
    if facts := [headings[place] for place in shape.others]:
        text += f"; each triple, in brackets, has the attribute{'s' * (len(facts) > 1)} "
        text += listed(facts)
    return text
