"""Work on the UTF-8 of texts, as it lies end to end in the cache of items."""

from __future__ import annotations

from typing import NamedTuple

from leapd.store.model.lazy import Column, np
from leapd.tasks.pieces import Pause

_MOST_SEARCHED, _BYTES_FOR_ROW, _LONGEST_SOUGHT = 2**22, 256, 256
_WORD = 8


class CachedTexts(NamedTuple):
    content: Column
    ends: Column
    """Where each entry's text ends in the content."""
    places: Column
    """Each row's entry."""
    missing: Column
    """The rows that have none."""

    def containing(self, sought: str, pause: Pause) -> Column | None:
        """Marks the rows that contain it, but for the missing. None unless they lie together."""
        places, wanted = self.places, sought.encode("utf-8", "surrogatepass")
        if not 0 < len(wanted) <= _LONGEST_SOUGHT:
            return None
        low = int((places[places > 0] if len(self.missing) else places).min())
        start, ends = self.ends[low - 1], self.ends[low : int(places.max()) + 1]
        if ends[-1] - start + len(ends) > min(_MOST_SEARCHED, _BYTES_FOR_ROW * len(places)):
            return None
        found = start + _occurrences(self.content[start : ends[-1]], wanted, pause)
        entries = ends.searchsorted(found, "right")
        holds = np.zeros(len(ends), bool)
        holds[entries[found + len(wanted) <= ends[entries]]] = True
        return holds.take(np.subtract(places, low, dtype=np.intp), mode="clip")

    def leading(self, wanted: int, descends: bool, pause: Pause) -> Column:
        """Rows among which are that many that sort first, and all that are tied with those.

        It reads eight bytes at a time, and goes on only with the rows that they leave undecided.
        """
        rows = np.flatnonzero(self.places) if len(self.missing) else np.arange(len(self.places))
        places = (self.places.take(rows) if len(self.missing) else self.places).astype(np.intp)
        ends = self.ends.take(places)
        places -= 1
        starts, found = self.ends.take(places), [self.missing]
        while len(rows) > wanted and (left := ends - starts).max() > 0:
            pause()
            words = self._words(starts, left)
            if descends:
                np.invert(words, out=words)
            if (last := words.min()) < words.max():
                if np.count_nonzero(words == last) < wanted:
                    last = np.partition(words, wanted - 1)[wanted - 1]
                    found.append(rows[words < last])
                    wanted -= len(found[-1])
                tied = np.flatnonzero(words == last)
                rows, starts, ends = rows.take(tied), starts.take(tied), ends.take(tied)
            starts = np.minimum(starts + _WORD, ends)
        return np.concatenate([*found, rows])

    def _words(self, starts: Column, left: Column) -> Column:
        """The next bytes of each text as a number, with zeros past its end."""
        content = self.content
        unaligned = np.ndarray(len(content) - _WORD + 1, ">u8", content, strides=1)
        words: Column = unaligned[starts].astype(np.uint64)
        if left.min() < _WORD:
            masks = np.array([2**64 - (2**64 >> 8 * n) for n in range(_WORD + 1)], np.uint64)
            words &= masks.take(left, mode="clip")
        return words


def _occurrences(text: Column, wanted: bytes, pause: Pause) -> Column:
    """It scans for the first and the last byte, and tries the others only where those fit."""
    room = max(len(text) - len(wanted) + 1, 0)
    found = np.flatnonzero((text[:room] == wanted[0]) & (text[len(text) - room :] == wanted[-1]))
    for offset, byte in enumerate(wanted[1:-1], 1):
        pause()
        found = found[text[offset:].take(found) == byte]
    return found
