"""The headings that say which column is which."""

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


def places_in(headings: Sequence[str]) -> tuple[int, ...] | None:
    """The columns of the attribute, the object and the value, if these headings name them."""
    folded = [heading.strip().casefold() for heading in headings]
    for names in _HEADINGS:
        if all(name in folded for name in names):
            return tuple(map(folded.index, names))
    return None


def place_of_key(headings: Sequence[str], key: str) -> int | None:
    if key in headings:
        return headings.index(key)
    folded = [heading.strip().casefold() for heading in headings]
    return folded.index(key.strip().casefold()) if key.strip().casefold() in folded else None
