"""Works out where the records of a JSON file are."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from leapclient.errors import LoadError
from leapd.files.json import keys
from leapd.files.json.cursor import Cursor
from leapd.files.json.items import is_item, is_own_record, is_typed
from leapd.files.source import Source
from leapd.files.tables import headers
from leapd.files.wording import listed, option

WHOLE = "."
"""As --sheet, the object itself and no list in it."""

_DEEPEST_LIST = 4
_MOST_KEPT = 1000
_SHARE_OF_WORK = 0.3

Path = tuple[str, ...]


class Outline(NamedTuple):
    form: Literal["lines", "values", "list", "page", "members", "jsonld"]
    """A record on each line, records one after another, a list of them, such a list after an
    object that sums it up, or an object of them."""
    path: Path = ()
    """The names that lead to the list."""
    headings: list[str] | None = None
    """For records that are lists, if the file has their headings elsewhere."""


def find_outline(source: Source, is_named_lines: bool) -> Generator[None, None, Outline]:
    cursor = Cursor(source)
    options = source.options
    if cursor.peek() == "[":
        return _of_list(source, cursor)
    if cursor.peek() != "{":
        return Outline("lines")
    first_line = cursor.line
    survey = _Survey(cursor)
    source.begin_phase(_SHARE_OF_WORK)
    yield from survey.steps(())
    plain = Outline("lines" if cursor.line == first_line else "values")
    is_alone = not cursor.peek()
    source.begin_phase(1)
    if not is_alone or options.sheet == WHOLE:
        return plain
    if options.sheet is not None:
        return survey.at(source, _named(source, list(survey.lists), options.sheet))
    if is_own_record(survey.top) and not (options.is_for_records and survey.lists):
        return plain
    if {"@context", "@graph"} & survey.top.keys() and not options.is_for_records:
        return Outline("jsonld")
    has_key = bool(options.key) and _has_keys(source, survey.top)
    if has_key or (is_named_lines and options.each_row):
        for path in islice(_fitting(source, survey.lists), int(not is_named_lines)):
            advice = option("--sheet", ".".join(path))
            source.note(f"the whole object is one record; for those in its list, give {advice}")
        return plain
    if survey.is_of_records:
        return _of_members(source, survey.top)
    if survey.lists:
        return _of_wrapper(source, survey)
    is_empty = options.key and survey.empty_list and not is_named_lines
    return Outline("list", survey.empty_list) if is_empty else plain


def _of_list(source: Source, cursor: Cursor) -> Outline:
    """A list of three items is a line of JSON Lines."""
    elements = cursor.elements()
    for _ in elements:
        if cursor.peek() not in ("[", "{") and not source.options.each_row:
            return Outline("lines")
        first = cursor.value()
        if not source.options.is_for_records:
            if is_item(first) or is_typed(first):
                return Outline("lines")
            if isinstance(first, dict) and {"@id", "@context"} & first.keys():
                return Outline("jsonld")
        if type(first) is dict and not is_own_record(first) and _records_follow(cursor, elements):
            source.note(f"the records are those in the inner list; left out {listed(list(first))}")
            return Outline("page")
        break
    return Outline("list")


def _records_follow(cursor: Cursor, elements: Iterator[None]) -> bool:
    """Whether the next element is a list that starts with an object."""
    is_list = any(cursor.peek() == "[" for _ in islice(elements, 1))
    return is_list and any(cursor.peek() == "{" for _ in islice(cursor.elements(), 1))


class _Survey:
    """One pass over an object, which notes its lists of records."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self.top: dict[str, Any] = {}
        """Its first members. Of one that is an object there are the names, and of a list a few."""
        self.lists: dict[Path, Any] = {}
        """The first record of each."""
        self.empty_list: Path = ()

    def steps(self, path: Path, kept: dict[str, Any] | None = None) -> Iterator[None]:
        cursor, kept = self._cursor, self.top if kept is None else kept
        for name in cursor.members():
            found: Any = None
            if cursor.peek() == "[":
                yield from self._list((*path, name), found := [])
            elif cursor.peek() != "{":
                found = cursor.value()
            elif len(path) < _DEEPEST_LIST and len(kept) < _MOST_KEPT:
                yield from self.steps((*path, name), found := {})
            else:
                cursor.skip()
            if len(kept) < _MOST_KEPT:
                kept[name] = found
            yield

    def _list(self, path: Path, names: list[Any]) -> Iterator[None]:
        place = -1
        for place, _ in enumerate(self._cursor.elements()):
            element = self._cursor.value()
            if not place and isinstance(element, dict | list) and len(self.lists) < _MOST_KEPT:
                self.lists[path] = element
            if type(element) is str and place < _MOST_KEPT:
                names.append(element)
            if not place % 64:
                yield
        if place < 0:
            self.empty_list = path

    @property
    def is_of_records(self) -> bool:
        """Whether each member is an object, and the first two are alike."""
        if len(self.top) < 2 or not all(type(value) is dict for value in self.top.values()):
            return False
        one, other = islice(self.top.values(), 2)
        return bool(2 * len(one.keys() & other.keys()) > min(len(one), len(other)))

    def at(self, source: Source, path: Path) -> Outline:
        first, headings = self.lists[path], self.top.get("columns")
        if not (type(first) is list and type(headings) is list and len(first) == len(headings)):
            headings = None
        beside = [
            name for name in self.top if name != path[0] and not (headings and name == "columns")
        ]
        source.note(
            f"the records are those in {'.'.join(path):.80}"
            + f"; left out {listed(beside)}" * bool(beside)
        )
        return Outline("list", path, headings)


def _named(source: Source, paths: list[Path], wanted: str) -> Path:
    names = [".".join(path) for path in paths]
    place = headers.place_of(names, wanted)
    if place is None:
        known = f"there are {listed(names)}" if names else "the file has none"
        raise LoadError(f"no list of records is named {wanted!r:.80}; {known}", source.name)
    return paths[place]


def _has_keys(source: Source, record: dict[str, Any]) -> bool:
    return all(keys.path_to(record, key) for key in source.options.key)


def _fitting(source: Source, lists: dict[Path, Any]) -> list[Path]:
    """The lists whose records are what the options ask for."""
    options = source.options
    return [
        path
        for path, first in lists.items()
        if type(first) is dict
        and (_has_keys(source, first) if options.is_for_records else headers.is_known(list(first)))
    ]


def _of_wrapper(source: Source, survey: _Survey) -> Outline:
    paths = list(survey.lists)
    if not source.options.each_row:
        paths = _fitting(source, survey.lists) or paths
    nearest = [path for path in paths if len(path) == min(map(len, paths))]
    if len(nearest) > 1:
        raise LoadError(
            f"the file has several lists of records: {listed(['.'.join(p) for p in nearest])}; "
            f"name one with --sheet NAME, or the whole object with --sheet {WHOLE}",
            source.name,
        )
    return survey.at(source, nearest[0])


def _of_members(source: Source, top: dict[str, Any]) -> Outline:
    first = next(iter(top.values()))
    if list(first)[:2] in (["0"], ["0", "1"]):
        raise LoadError(
            'this has an object for each column; write it by rows, in pandas with orient="records"',
            source.name,
        )
    heading = "key"
    while headers.place_of(list(first), heading) is not None:
        heading = "_" + heading
    if not source.options.is_for_records:
        source.options = replace(
            source.options, key=(heading,), order=None, attribute=None, header=None
        )
    source.note(f"each member of the object is a record, with its name as its {heading}")
    return Outline("members", (), [heading])
