"""Gives the cells of a long text table their codes with numpy, straight from its bytes.

Most cells of such a table have come before, and to make a string of each and look it up would be
most of a load's time. So the bytes of recent cells are cached, with their codes, in a hash table
where each may lie in one of two slots. Only a cell that is not there becomes a string.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import repeat

from leapd.files.tables.records import PADDING, unquoted, with_line_feeds
from leapd.store.model.lazy import Column as Codes
from leapd.store.model.lazy import np
from leapd.tasks.aside import computed
from leapd.tasks.pieces import Pause

_MOST_WORDS = 16
"""A cached cell has at most so many words of eight bytes."""
_WORDS_IN_CACHE = 2**23
_BYTES_OF_FILE_FOR_SLOT = 16
_MIX = 0x9E3779B97F4A7C15


class Scanner:
    def __init__(
        self,
        delimiter: str,
        width: int,
        size: int,
        codes_of: Callable[[list[str]], Codes],
        pause: Pause,
    ) -> None:
        """For a file of that size, with `width` cells in each line. The delimiter is ASCII."""
        self._delimiter = ord(delimiter)
        self._width = width
        self._size = size
        self._codes_of = codes_of
        self._pause = pause
        self._cache: _Cache | None = None

    def columns(self, text: str, has_quotes: bool) -> list[Codes] | None:
        """None unless each line is one row of the right width, with its quotes in order."""
        content = with_line_feeds(text).encode()
        padded = np.frombuffer(content + bytes(8 * _MOST_WORDS), np.uint8).copy()
        ends = self._ends_of_cells(padded[: len(content)], has_quotes)
        if ends is None:
            return None
        # A cell is cached with the delimiter after it, which tells its length.
        padded[ends] = self._delimiter
        starts = np.concatenate([[0], ends[:-1] + 1])
        self._cache = self._cache or _Cache(ends - starts, self._size, self._pause)
        columns = []
        for place in range(self._width):
            own = slice(place, None, self._width)
            codes = self._column(padded, starts[own], ends[own], has_quotes)
            if codes is None:
                return None
            columns.append(codes)
        return columns

    def _ends_of_cells(self, content: Codes, has_quotes: bool) -> Codes | None:
        is_line_end = content == ord("\n")
        is_end = is_line_end | (content == self._delimiter)
        if has_quotes:
            is_end &= ~np.logical_xor.accumulate(content == ord('"'))
        ends, width = np.flatnonzero(is_end), self._width
        if not is_line_end[-1] or len(ends) != np.count_nonzero(is_line_end) * width:
            return None
        return ends if is_line_end[ends[width - 1 :: width]].all() else None

    def _column(self, padded: Codes, starts: Codes, ends: Codes, has_quotes: bool) -> Codes | None:
        cache = self._cache
        assert cache is not None
        words = cache.words_at(padded, starts, ends + 1 - starts)
        slots, fits = cache.slots_of(words), ends - starts < 8 * words.shape[1]
        codes, is_known = cache.look_up(slots, words)
        new = np.flatnonzero(~(is_known & fits))
        if len(new):
            codes[new], is_known = cache.look_up(slots[new] ^ 1, words[new])
            new = new[~(is_known & fits[new])]
        if not len(new):
            return codes
        cells = _texts_at(padded, starts[new], ends[new])
        if has_quotes:
            try:
                cells = [unquoted(cell) if '"' in cell else cell for cell in cells]
            except ValueError:
                return None
        codes[new] = self._codes_of(cells)
        kept = new[fits[new]]
        cache.keep(slots[kept], words[kept], codes[kept])
        return codes


def _texts_at(content: Codes, starts: Codes, ends: Codes) -> list[str]:
    """It copies the cells into lines, which are decoded and split all at once."""
    sizes = ends + 1 - starts
    stops = sizes.cumsum()
    places = (starts - stops + sizes).repeat(sizes)
    places += np.arange(len(places))
    lines = content.take(places)
    lines[stops - 1] = ord("\n")
    return list(map(str.strip, lines.tobytes().decode().split("\n")[:-1], repeat(PADDING)))


class _Cache:
    def __init__(self, lengths: Codes, size: int, pause: Pause) -> None:
        """It is made to suit cells of those lengths, in a file of that size."""
        usual = int(np.sort(lengths)[len(lengths) * 99 // 100])
        self._words = min((usual + 2) // 8 + 1, _MOST_WORDS)
        slots = min(size // _BYTES_OF_FILE_FOR_SLOT, _WORDS_IN_CACHE // (self._words + 1))
        self._bits = max(slots.bit_length() - 1, 1)
        # Memory that is only reserved would all be mapped in the first step, which can be slow.
        shape = 2**self._bits, self._words + 1
        self.rows: Codes = computed(lambda: np.full(shape, 0, np.uint64), shape[0], pause)
        """For each slot, the words of a cell and then its code."""
        self._masks = np.array([256**count - 1 for count in range(9)], np.uint64)

    def words_at(self, content: Codes, starts: Codes, lengths: Codes) -> Codes:
        """A row for each cell, filled up with zeros or cut short."""
        at_each_byte = np.ndarray(len(content) - 7, "<u8", content.data, strides=(1,))
        words = np.empty((len(starts), self._words), np.uint64, order="F")
        for place in range(self._words):
            masks = self._masks.take(lengths - 8 * place, mode="clip")
            words[:, place] = at_each_byte[starts + 8 * place] & masks
        return words

    def slots_of(self, words: Codes) -> Codes:
        hashes = np.zeros(len(words), np.uint64)
        for column in words.T:
            hashes ^= column
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.uint64(_MIX)
        return (hashes >> np.uint64(64 - self._bits)).astype(np.intp)

    def look_up(self, slots: Codes, words: Codes) -> tuple[Codes, Codes]:
        """The codes in those slots, and whether they are those of the words."""
        rows = self.rows.take(slots, axis=0)
        is_known = rows[:, 0] == words[:, 0]
        for place in range(1, self._words):
            is_known &= rows[:, place] == words[:, place]
        return rows[:, -1].astype(np.uint32), is_known

    def keep(self, slots: Codes, words: Codes, codes: Codes) -> None:
        slots = slots ^ (self.rows[slots, 0] != 0)
        # As one element each, so that of two cells with one slot, one stays whole.
        whole = f"V{self.rows.strides[0]}"
        rows = np.ascontiguousarray(np.column_stack([words, codes]))
        self.rows.view(whole)[slots] = rows.view(whole)
