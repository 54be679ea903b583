"""The headings that say which column is which."""

import re
from collections.abc import Sequence

# Each is in the order attribute, object, value.
_HEADINGS = (
    ("attribute", "object", "value"),
    ("predicate", "subject", "object"),
    ("relation", "head", "tail"),
    ("attribute", "entity", "value"),
    ("relation", "subject", "object"),
    ("relation", "source", "target"),
)
# These are compared without case, spaces and signs, so that Neo4j's ":START_ID" is "startid".
_ENDS = (
    *(
        (start + suffix, end + suffix)
        for start, end in (
            ("source", "target"),
            ("from", "to"),
            ("src", "dst"),
            ("src", "dest"),
            ("source", "destination"),
        )
        for suffix in ("", "id", "node", "nodeid")
    ),
    ("startid", "endid"),
    ("startnode", "endnode"),
    ("node1", "node2"),
    ("id1", "id2"),
    ("head", "tail"),
    ("subject", "object"),
)
_RELATIONS = (
    *("relation", "relationship", "predicate", "rel", "verb", "interaction"),
    *("relationtype", "relationshiptype", "edgetype", "relationid", "relid", "predicateid"),
)
_VAGUE_RELATIONS = "type", "label", "edge", "link"
_USUAL_WORDS = re.compile(
    r"\b(?:id|key|code|name|title|label|type|kind|category|status|date|time|year|month|day|age"
    r"|price|cost|amount|total|count|quantity|qty|score|weight|value|number|city|country|state"
    r"|region|address|email|phone|description|user|customer|product|item|symbol|parent|child"
    r"|source|target|subject|object|property|verb|col|column"
    r"|first|last|firstname|lastname|surname|username|gender|author|company|department|role|team"
    r"|vorname|nachname|ort|stadt|land|datum|preis|nom|prénom|ville|pays|nombre|apellido|ciudad"
    r")[0-9]?\b"
)


def places_in(headings: Sequence[str]) -> tuple[int, ...] | None:
    """The columns of the attribute, the object and the value, if these headings name them."""
    folded = [heading.strip().casefold() for heading in headings]
    for names in _HEADINGS:
        if all(name in folded for name in names):
            return tuple(map(folded.index, names))
    return None


def ends_in(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns at which an edge starts and ends, if these headings name them."""
    bare = list(map(_bare, headings))
    for start, end in _ENDS:
        if start in bare and end in bare:
            return bare.index(start), bare.index(end)
    return None


def relations_in(headings: Sequence[str]) -> list[int]:
    """The columns that may hold the attribute of an edge, the likeliest first."""
    bare = list(map(_bare, headings))
    return [bare.index(name) for name in _RELATIONS + _VAGUE_RELATIONS if name in bare]


def is_surely_relation(heading: str) -> bool:
    return _bare(heading) in _RELATIONS


def _bare(heading: str) -> str:
    return re.sub(r"\(.*\)$|[\s_:#~.-]", "", heading[:80].casefold())


def is_known(headings: Sequence[str]) -> bool:
    return places_in(headings) is not None or ends_in(headings) is not None


def is_usual(heading: str) -> bool:
    """Whether it has a word that headings often have."""
    return _USUAL_WORDS.search(heading[:80].casefold().replace("_", " ")) is not None


def place_of(headings: Sequence[str], name: str) -> int | None:
    """The heading that is exactly this, or else the same but for case and spacing."""
    if name in headings:
        return headings.index(name)
    loose = list(map(folded, headings))
    return loose.index(folded(name)) if folded(name) in loose else None


def folded(heading: str) -> str:
    return " ".join(heading.split()).casefold()
