"""Columns of items. What they are is looked up only if need be, and kept in the store's cache."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import cached_property

from leapd.query.planning.scope import Scope
from leapd.query.running.batches import Source
from leapd.query.running.columns.cells import (
    BULKY,
    DAY,
    INT,
    MIXED,
    NONE,
    REAL,
    TEXT,
    TIME,
    UTC_TIME,
    Axis,
    Cells,
    Computed,
    Interned,
    bounds_of,
    common_kind,
    joined,
)
from leapd.query.running.columns.codebook import Codebook
from leapd.query.running.columns.texts import CachedTexts
from leapd.store.model.backend import Table
from leapd.store.model.lazy import Column, np
from leapd.store.views import item_columns
from leapd.store.views.committed import Committed
from leapd.store.views.current import top_layer
from leapd.store.views.draft import Draft
from leapd.store.views.item_columns import ItemColumns
from leapd.store.views.stretches import Decoded, Dictionary
from leapd.tasks.pieces import PIECE, Pause

_MOST_SHADOWED, _FEW_MISSING = 2**16, 32
_KIND, _NUMBER, _OBJECT, _END, _TEXT = range(5)
_NUMERIC_RECORDS = {
    (b"i", 9): INT,
    (b"r", 9): REAL,
    (b"t", 9): TIME,
    (b"t", 10): UTC_TIME,
    (b"d", 5): DAY,
}
"""By tag and length, as store/model/identity.py writes them."""
_FIRST_DAY, _MICROSECONDS_IN_DAY = date(1970, 1, 1).toordinal(), 86_400 * 10**6


class Items(Cells):
    def __init__(self, scope: Scope, items: Column, source: Source | None = None) -> None:
        self.size = len(items)
        self.items = items
        self._scope = scope
        self._source = source

    @cached_property
    def kinds(self) -> Column:
        if self._ready is None:
            return self._field(_KIND)
        kinds = self._ready.kinds
        return np.full(self.size, kinds, np.uint8) if isinstance(kinds, int) else kinds

    @cached_property
    def kind(self) -> int:
        """Items that were cached together lie together, so their entries may be far fewer."""
        if self._ready is not None:
            kinds = self._ready.kinds
            return kinds if isinstance(kinds, int) else common_kind(kinds)
        fields, places, _, read = self._entries
        if read is None and self.size:
            low, high = places.min(), places.max()
            if high - low < 8 * self.size and (kind := common_kind(fields[_KIND][low : high + 1])):
                return kind
        return common_kind(self.kinds)

    @cached_property
    def numbers(self) -> Column:
        return self.short_numbers.astype(np.int64, copy=False)

    @property
    def short_numbers(self) -> Column:
        if self._source is None or self._ready is None:
            return self._field(_NUMBER)
        return self._source.rows_of(self._ready.numbers)

    @cached_property
    def bounds(self) -> tuple[int, int]:
        ready = self._ready
        return ready.bounds if ready and ready.bounds else bounds_of(self.numbers)

    def objects(self) -> Column:
        if self.kind >= TEXT:
            return self._field(_OBJECT)
        objects = Computed(np.where(self.kinds < TEXT, self.kinds, NONE), self.numbers).objects()
        if self.kind == MIXED and len(rows := np.flatnonzero(self.kinds >= TEXT)):
            objects[rows] = self._field(_OBJECT)[rows]
        return objects

    def followed_by(self, later: Sequence[Cells]) -> Cells:
        items = [each.items for each in later if isinstance(each, Items)]
        if len(items) < len(later):
            return super().followed_by(later)
        return Items(self._scope, np.concatenate([self.items, *items]))

    def take(self, rows: Column | slice) -> Items:
        return Items(self._scope, self.items[rows])

    def identity(self, scope: Scope, interned: Interned) -> list[Column]:
        return [self.items]

    def axis(self, most: int) -> Axis | None:
        scope, source = self._scope, self._source
        dictionary = source and dictionary_of(source, scope.check)
        if source is None or dictionary is None or len(dictionary.items) > most:
            return Axis.of_range(self.items, most, lambda at: Items(scope, at.astype(np.uint32)))
        items = Items(scope, dictionary.items)
        whole = dictionary if source.rows is None else None
        return Axis(source.rows_of(dictionary.codes), items.size, items.take, whole)

    def present(self) -> Column | None:
        none = self._scope.lent_number(None) if self._scope.lent else None
        return None if none is None else np.flatnonzero(self.items != none)

    def cached_texts(self, least: int) -> CachedTexts | None:
        """For texts. None unless the cache has nearly all of them, and at least that many."""
        fields, places, missing, _ = self._entries
        if len(missing) > PIECE or self.size - len(missing) < max(least, 1):
            return None
        return CachedTexts(fields[_TEXT], fields[_END], places, missing)

    def containing(self, sought: str) -> Column | None:
        """For texts: marks those that contain it. None unless they lie together in the cache."""
        texts, (*_, missing, read) = self.cached_texts(1), self._entries
        marks = None if texts is None else texts.containing(sought, self._scope.check)
        if marks is not None and read is not None:
            marks[missing] = [sought in text for text in read.values()]
        return marks

    def _field(self, field: int) -> Column:
        fields, places, missing, read = self._entries
        if read is None:
            return fields[field].take(places)
        own = read.kinds if field == _KIND else read.numbers if field == _NUMBER else read.objects()
        if len(missing) == self.size:
            return own
        column: Column = fields[field].take(places)
        column[missing] = own
        return column

    @cached_property
    def _ready(self) -> Decoded | None:
        """The kinds of these rows, and the numbers of their whole stretch, if it has them."""
        if (source := self._source) is None:
            return None
        committed, drafts = layers_of(self._scope)
        cache, decoded = committed.cache.columns, source.stretch.decoded
        if (shadowed := _shadowed(cache, drafts)) is None or len(shadowed):
            return None
        if decoded is not None and decoded.stamp is cache.stamp:
            if isinstance(decoded.kinds, int):
                return decoded
            if (kinds := source.rows_of(decoded.kinds)).all():
                return decoded._replace(kinds=kinds)
        # It waits until the cache has the rows, so that none is decoded that nobody asked for.
        if source.is_much and cache.places_of(self.items).all():
            places = cache.places_of(source.stretch.items).astype(np.intp)
            kinds, numbers = (cache.fields[field].take(places) for field in (_KIND, _NUMBER))
            kind, bounds = common_kind(kinds), bounds_of(numbers)
            # In fewer bits, more of them stay in the processor's cache.
            short = numbers.astype(np.min_scalar_type(min(bounds[0], ~bounds[1], -1)))
            decoded = Decoded(cache.stamp, kind or kinds, short, bounds if kind else None)
            source.stretch.decoded = decoded
            return decoded if kind else decoded._replace(kinds=source.rows_of(kinds))
        return None

    @cached_property
    def _entries(self) -> tuple[tuple[Column, ...], Column, Column, Cells | None]:
        """The cache's fields and each row's place in them; the rows with none, and their cells."""
        scope, items = self._scope, self.items
        committed, drafts = layers_of(scope)
        cache = committed.cache.columns
        fields, places = cache.fields, cache.places_of(items)
        if (shadowed := _shadowed(cache, drafts)) is None:
            places[:] = 0
        elif len(shadowed):
            places[np.isin(items, shadowed)] = 0
        if fields and places.min(initial=1):
            return fields, places, places[:0], None
        missing = np.flatnonzero(places == 0)
        lacking = items.take(missing)
        if len(lacking) <= _FEW_MISSING:
            # As after a small commit. Some may come twice.
            return fields, places, missing, _read(scope, lacking)
        codes, firsts = Codebook(scope.check).code([lacking])
        distinct = lacking.take(firsts)
        pieces = [_read(scope, distinct[n : n + PIECE]) for n in range(0, len(distinct), PIECE)]
        return fields, places, missing, joined(pieces).take(codes)


def _shadowed(cache: ItemColumns, drafts: list[Draft]) -> Column | None:
    """The items whose entries may be wrong for the drafts. None if they may be very many."""
    # A draft can give an item of the cache another identity only by destroying it first.
    changed = [draft.items.keys() for draft in drafts if draft.destroys]
    if sum(map(len, changed)) > _MOST_SHADOWED:
        return None
    items = item_columns.as_column([*changed])
    return items[cache.places_of(items) > 0] if changed else items


def dictionary_of(source: Source, pause: Pause) -> Dictionary | None:
    stretch = source.stretch
    if stretch.dictionary is None and stretch.has_few_items and source.is_much:
        codes, firsts = Codebook(pause).code([stretch.items])
        stretch.has_few_items = 2 * len(firsts) <= len(codes)
        if stretch.has_few_items:
            short = codes.astype(np.min_scalar_type(len(firsts)))
            stretch.dictionary = Dictionary(stretch.items.take(firsts), short)
    return stretch.dictionary


def layers_of(scope: Scope) -> tuple[Committed, list[Draft]]:
    """Good until the next pause, in which a checkpoint may take the cache away."""
    view, drafts = top_layer(scope.view), []
    while isinstance(view, Draft):
        drafts.append(view)
        view = view.base
    assert isinstance(view, Committed)
    return view, drafts


def _read(scope: Scope, items: Column) -> Computed:
    """Decodes items, and caches those that are as the backend has them."""
    scope.check()
    committed, drafts = layers_of(scope)
    numbers, is_kept = items.tolist(), items < item_columns.SPAN
    for draft in drafts:
        if draft.items and not draft.items.keys().isdisjoint(numbers):
            is_kept &= ~np.fromiter(map(draft.items.__contains__, numbers), bool, len(numbers))
    cells = None
    if len(items) > _FEW_MISSING and is_kept.all():
        cells = _from_backend(committed, items, numbers)
    cells = cells or Computed.of_values(scope.values(numbers))
    is_kept &= cells.kinds != BULKY
    if is_kept.any():
        kept = cells.take(np.flatnonzero(is_kept))
        objects = np.empty(kept.size, object) if kept.held is None else kept.held
        texts = [b""] * kept.size if kept.held is None else list(map(_bytes_of, objects.tolist()))
        committed.cache.columns.keep(items[is_kept], (kept.kinds, kept.numbers, objects), texts)
    return cells


def _bytes_of(value: object) -> bytes:
    return value.encode() if type(value) is str else value if type(value) is bytes else b""


def _from_backend(committed: Committed, items: Column, numbers: list[int]) -> Computed | None:
    """For items of one of the common kinds. Numbers and times never become Python's objects."""
    with suppress(KeyError):
        return Computed.of_values(committed.known_values(numbers))
    keys = items.astype(">u4").view("V4").tolist()
    records = [record for _, record in committed.snapshot.get_many(Table.ITEMS, keys)]
    if len(records) < len(keys):
        return None
    if all(record[:1] == b"s" for record in records):
        return Computed.of_values([record[1:].decode() for record in records])
    tag, length = records[0][:1], len(records[0])
    if (kind := _NUMERIC_RECORDS.get((tag, length))) is None or set(map(len, records)) != {length}:
        return None
    table = np.frombuffer(b"".join(records), np.uint8).reshape(-1, length)
    if (table[:, 0] != tag[0]).any():
        return None
    found = table[:, 1:9].copy().view(">i4" if kind == DAY else ">i8").ravel().astype(np.int64)
    return Computed(kind, (found - _FIRST_DAY) * _MICROSECONDS_IN_DAY if kind == DAY else found)
