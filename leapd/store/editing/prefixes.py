"""The prefixes that loaded RDF has declared, by which `rdfs:label` names an IRI."""

import msgpack

from leapd.store.model.backend import Table
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

_KEY = b"prefixes"


def read(view: View) -> dict[str, str]:
    record = view.get(Table.META, _KEY)
    return {} if record is None else dict(msgpack.unpackb(record))


def write(draft: Draft, prefixes: dict[str, str]) -> None:
    draft.put(Table.META, _KEY, packed(dict(sorted(prefixes.items()))))


def are_changed_by(draft: Draft) -> bool:
    return _KEY in draft.records.get(Table.META, ())


def expanded(view: View, name: str) -> str:
    """The IRI in its brackets, if the name starts with a known prefix; else the name."""
    prefix, colon, local = name.partition(":")
    iri = read(view).get(prefix) if colon else None
    return name if iri is None else f"<{iri}{local}>"
