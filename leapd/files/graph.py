"""What files hold, kept apart from the store until all of them have been read without fault.

Parsing therefore keeps no writer waiting. Items go by their codes: their places in `terms`.
"""

from __future__ import annotations

from array import array
from typing import Any, NamedTuple

from leapclient.errors import InvalidValue, LoadError
from leapclient.values import Array, Item
from leapd.store.editing import prefixes
from leapd.store.editing.datum_values import to_stored
from leapd.store.editing.declarations import Declared
from leapd.store.editing.editor import Constant, Editor
from leapd.store.model.lazy import Column, np

_TERMS_IN_STEP = 2048

Term = Constant | None
"""None is a nameless item or a bracketed triple. A constant may be there more than once."""
Place = tuple[str, int | None]
"""A file and a line."""


class Member(NamedTuple):
    """An item within a datum."""

    code: int


class Bracketed(NamedTuple):
    parts: tuple[int, ...]
    place: Place


class Details(NamedTuple):
    """What a file says of one item, apart from triples."""

    code: int
    place: Place
    datum: Any = None
    props: int | None = None
    name: str | None = None


class Graph:
    def __init__(self) -> None:
        self.terms: list[Term] = []
        self.cells = array("I")
        """The codes of each triple's attribute, object and value."""
        self.brackets: dict[int, Bracketed] = {}
        self.details: list[Details] = []
        self.prefixes: dict[str, str] = {}
        self.usual_prefixes: dict[str, str] = {}
        """No file declared these, so they replace nothing."""
        self.declared: dict[str, Declared] = {}
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self.cells) // 3

    def code(self, term: Term) -> int:
        self.terms.append(term)
        return len(self.terms) - 1

    def store(self, editor: Editor) -> int:
        """Tells how many of its triples were new. The graph is then spent."""
        self._store_declarations(editor)
        items = np.zeros(len(self.terms), np.uint32)
        for start in range(0, len(items), _TERMS_IN_STEP):
            editor.check()
            items[start : start + _TERMS_IN_STEP] = self._items_from(editor, start)
        self.terms = []
        triples = np.frombuffer(self.cells, np.uint32).reshape(-1, 3)
        self.cells = array("I")
        new = 0
        if self.brackets and not self.details:
            # An edge list's edges are quicker to make all at once than each for its bracket.
            is_plain = items[triples].all(axis=1)
            new += editor.make_columns(*items[triples[is_plain]].T)
            triples = triples[~is_plain]
        new += sum(self._store_bracket(editor, items, code) for code in self.brackets)
        # Before the triples, so that triggers find the datums.
        for details in self.details:
            editor.check()
            _store_details(editor, items, details)
        self._store_prefixes(editor)
        columns = [items[triples[:, part]] for part in range(3)]
        del triples
        return new + editor.make_columns(*columns)

    def _items_from(self, editor: Editor, start: int) -> list[int]:
        """A bracketed triple gets 0, for now."""
        terms = self.terms[start : start + _TERMS_IN_STEP]
        constants = [term for term in terms if term is not None]
        found = editor.intern_many(constants)
        if len(constants) == len(terms):
            return found
        items = iter(found)
        return [
            next(items) if term is not None else 0 if code in self.brackets else editor.new()
            for code, term in enumerate(terms, start)
        ]

    def _store_bracket(self, editor: Editor, items: Column, code: int) -> int:
        """Makes its triple, after those within it. Tells how many triples were new."""
        new = 0
        # A program can nest brackets more deeply than Python can recurse.
        unfinished = {} if items[code] else {code: None}
        while unfinished:
            editor.check()
            parts, place = self.brackets[next(reversed(unfinished))]
            inner = next((part for part in parts if not items[part]), None)
            if inner in unfinished:
                raise LoadError("this bracketed triple is a part of itself", *place)
            if inner is not None:
                unfinished[inner] = None
                continue
            attribute, object_, value = (int(items[part]) for part in parts)
            new += editor.make(attribute, object_, value)
            if not editor.draft.has(attribute, object_, value):
                raise LoadError("a trigger erased the triple that was to be bracketed", *place)
            items[unfinished.popitem()[0]] = editor.bracket((attribute, object_, value))
        return new

    def _store_declarations(self, editor: Editor) -> None:
        """A file never changes a rule that the database has."""
        for name, declared in self.declared.items():
            editor.check()
            if name not in editor.declared:
                editor.declare(name, declared)
            elif editor.declared[name] != declared:
                self.notes.append(f"kept the declaration of {name:.80}; the file has another")

    def _store_prefixes(self, editor: Editor) -> None:
        if not (self.prefixes or self.usual_prefixes):
            return
        known = prefixes.read(editor.draft)
        for prefix, iri in self.prefixes.items():
            if known.get(prefix, iri) != iri:
                self.notes.append(f"the prefix {prefix}: now means <{iri}>, not <{known[prefix]}>")
        declared = known | self.prefixes
        usual = {p: iri for p, iri in self.usual_prefixes.items() if iri not in declared.values()}
        if usual | declared != known:
            prefixes.write(editor.draft, usual | declared)


def _store_details(editor: Editor, items: Column, details: Details) -> None:
    item = int(items[details.code])
    try:
        if details.name is not None:
            editor.rename(item, details.name)
        if details.datum is not None:
            editor.set_datum(item, to_stored(editor, _with_items(details.datum, items)))
        if details.props is not None:
            editor.set_props(item, details.props)
    except InvalidValue as error:
        raise LoadError(error.message, *details.place) from None


def _with_items(datum: Any, items: Column) -> Any:
    if isinstance(datum, Member):
        return Item(int(items[datum.code]))
    if isinstance(datum, Array):
        return datum._replace(cells=_with_items(datum.cells, items))
    if isinstance(datum, list | set):
        return type(datum)(_with_items(member, items) for member in datum)
    return datum
