"""Suggests a stored name for a mistyped one ("did you mean"), without reading every name."""

from collections.abc import Callable, Iterator
from itertools import islice
from string import ascii_lowercase, digits

from leapd.store.model.backend import Table
from leapd.store.model.identity import name_of
from leapd.store.views.current import top_layer
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

_LONGEST_TRIED = 40
_NAMES_COMPARED = 300
_ITEMS_SORTED = 10_000


def near_name(view: View, name: str, pause: Callable[[], None]) -> str | None:
    for guess in _one_slip_from(name) if len(name) <= _LONGEST_TRIED else [name]:
        pause()
        if spellings := view.spellings(guess):
            return min(spellings)

    from difflib import get_close_matches

    # Compare a bounded number of names: attributes, which people mistype most, and the oldest
    # items, which in a small store are all of them.
    attributes = view.attributes(pause)[:_NAMES_COMPARED]
    records = islice(_beneath_large_drafts(view).scan(Table.ITEMS, b""), _NAMES_COMPARED)
    oldest = [int.from_bytes(key) for key, _ in records]
    identities = view.identities([*attributes, *oldest], pause)
    known = {each[:200].casefold(): each for each in map(name_of, identities) if each}
    close = get_close_matches(name[:200].casefold(), known, n=1, cutoff=0.7)
    return known[close[0]] if close else None


def _beneath_large_drafts(view: View) -> View:
    """To scan a draft's items is to sort them all."""
    layer = top_layer(view)
    while isinstance(layer, Draft):
        if len(layer.items) > _ITEMS_SORTED:
            view = layer.base
        layer = layer.base
    return view


def _one_slip_from(name: str) -> Iterator[str]:
    """The name, and those one edit away: a swap, deletion, insertion or replacement."""
    yield name
    if len(name) < 3:
        return
    splits = [(name[:place], name[place:]) for place in range(len(name) + 1)]
    for head, tail in splits[:-1]:
        yield head + tail[1:2] + tail[:1] + tail[2:]
        yield head + tail[1:]
    for head, tail in splits:
        for letter in ascii_lowercase + "_ " + digits:
            yield head + letter + tail
            yield head + letter + tail[1:]
