"""From bytes to text, in the encoding that is given, marked or evident."""

from __future__ import annotations

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
WESTERN = "cp1252"

# Any bytes decode in a code page. These are what other encodings look like in the western one.
_NOT_WESTERN = re.compile(
    rb"""[\x81\x83\x86-\x89\x8d\x8f\x90\x98\x9d\xa4\xa6\xa8\xac\xaf\xb8]  # unused or rare signs
    | [A-Za-z\xc0-\xff][\xa1\xa3\xa5\xb1\xb3\xb6\xb9\xbe\xbf][a-z]        # a sign within a word
    | [\xc2-\xc5][\x80-\xbf] | \xe2[\x80-\xbf]{2} | \xf0\x9f              # UTF-8""",
    re.VERBOSE,
)
_RUN_OF_ACCENTS = re.compile(rb"[\x8a-\x8f\x9a-\x9f\xa1-\xaa\xac-\xba\xbc-\xff]{3,}")
_ALPHABETS = "äöüß", "åäöæø", "àâçèéêëîïôùûœ", "áéíóúñü¡¿", "áàâãçéêíóôõú", "áéíóúýþæöð"
_ADVICE = "name its encoding with --encoding, such as cp1252, cp1251 or shift_jis"


class Undecodable(Exception):
    def __init__(self, message: str, before: str) -> None:
        self.message = message
        self.before = before
        """The text of the piece, up to the fault."""


class Decoder:
    def __init__(self, given: str | None, start: bytes) -> None:
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        known = marked or given or _unmarked_utf16(start)
        self.encoding = known or "utf-8"
        self.is_guess = False
        self._may_guess = known is None
        self._decoder = codecs.getincrementaldecoder(self.encoding)()

    def decode(self, piece: bytes) -> str:
        """An empty piece is the end."""
        if self.is_guess:
            return _as_western(piece)
        pending = self._decoder.getstate()[0]
        try:
            text = self._decoder.decode(piece, not piece)
            if not self.encoding.startswith(("utf-8", "utf-16")):
                # A few codecs can give lone surrogates, which are not text.
                text.encode()
        except UnicodeDecodeError as error:
            return self._recover(pending + piece, error, at_end=not piece)
        except UnicodeError:
            raise Undecodable(f"this is not {self.encoding} text; {_ADVICE}", "") from None
        self._may_guess = self._may_guess and text.isascii()
        return text

    def _recover(self, piece: bytes, error: UnicodeDecodeError, at_end: bool) -> str:
        before = piece[: error.start].decode(self.encoding, "replace")
        is_last_letter = len(piece) == 1 and piece >= b"\xdf"
        if self._may_guess and before.isascii() and (is_last_letter or not at_end):
            self.encoding, self.is_guess = WESTERN, True
            return _as_western(piece)
        if at_end:
            raise Undecodable("the file is cut off in the middle of a character", before)
        raise Undecodable(
            f"the byte {error.object[error.start]:#04x} is not {self.encoding} text; "
            f"correct it, or if the whole file is in another encoding, {_ADVICE}",
            before,
        )


def _as_western(piece: bytes) -> str:
    strange_runs = (run for run in _RUN_OF_ACCENTS.finditer(piece) if not _is_one_alphabet(run[0]))
    if found := _NOT_WESTERN.search(piece) or next(strange_runs, None):
        message = f"the file is not all UTF-8, nor does it look like {WESTERN}; {_ADVICE}"
        raise Undecodable(message, piece[: found.start()].decode(WESTERN))
    return piece.decode(WESTERN)


def _is_one_alphabet(run: bytes) -> bool:
    letters = set(run.decode(WESTERN).lower())
    return any(map(letters.issubset, _ALPHABETS))


def _unmarked_utf16(start: bytes) -> str | None:
    """Latin letters, digits and separators each have a zero byte, always on the same side."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(2, len(start) // 6, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
