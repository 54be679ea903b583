"""Source files as they are found: their encoding, their editors' marks and their spelling."""

from __future__ import annotations

import codecs
import re

from leaplang import pausing
from leaplang.errors import CompileError
from leaplang.syntax.tokens import Source, check_length

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# These start with a plain character, so that a long line is passed over quickly.
_LINE_NUMBER = re.compile(r"\n[0-9]{5}(?:\t|$)", re.MULTILINE)
_NUMBER_ON_NEW_PAGE = re.compile(r"\f[\r\t]*[0-9]{5}(?:\t|$)", re.MULTILINE)
_LINE_END = re.compile(r"\r(?<!\r\r)\r*+\n")
# An editor's page mark is five blanks where a line number would be, returns and a form feed.
_PAGE_MARK = re.compile(r"(?: {5}\t?)?(?<!\r)\r++\f| {5}\t\f")
_CHARACTERS_JUDGED = 2**17
_WORD_START = r"(?<![A-Z0-9!$#\\.\x01-\x03\x07\x08\x0f-\x11\x14\x15\x18\x19_])"
_NOT_CODE = re.compile(
    r'"[^"]*"|(?<![A-Z0-9!$#.])COMMENT(?![A-Z0-9!$#_])[^;]*|(?<![^\s;])(?:!+|#)[ \t][^;]*'
)
_GLYPH_CODE = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_ARROW = re.compile(r"[\])]\s*_|[A-Z0-9!$#][ \t]+_[ \t]|\bFOR\s+[A-Z0-9!]+\s*_\s*-?\w++\s+STEP\b")
_DECLARED_WITH_UNDERSCORE = re.compile(
    _WORD_START
    + r"""(?:INTEGER|REAL|STRING|BOOLEAN|SET|LIST|ITEM|ITEMVAR|ARRAY|PROCEDURE|LABEL|CONTEXT
        |DEFINE|LET|REQUIRE)(?=\s)
        (?:(?!\s(?:THEN|ELSE|DO|OF|BEGIN|END|UNTIL)\s)[A-Z0-9!$,\s]){1,400}
        (?:(?<!\s)_|_(?!\s+[^\s=,;]))""",
    re.VERBOSE,
)
_KNOWN_WITH_UNDERSCORE = re.compile(
    _WORD_START
    + r"(?:NEW_ITEMS|(?:NEW|DEL)_PNAME|SOURCE_FILE|LOAD_MODULE|REF_ITEM|(?:START|QUICK)_CODE"
    r"|PRE(?:LOAD|SET)_WITH|RECORD_(?:CLASS|POINTER)|(?:IN|NULL)_CONTEXT)\b"
)


def decode_source(content: bytes, name: str) -> str:
    """The text of a source file: UTF-8, which includes ASCII, or UTF-16 or UTF-32."""
    encoding = next((each for mark, each in _MARKS if content.startswith(mark)), None)
    encoding = encoding or _unmarked_encoding(content[:400])
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        read = content[: error.start].decode(encoding, "replace")
        whole = Source(name, content.decode(encoding, "replace").replace("\r\n", "\n"))
        raise CompileError(
            f"this is not {encoding.upper()} text (byte {content[error.start]:#04x}); "
            "save the file as UTF-8",
            whole.place(len(read.replace("\r\n", "\n"))),
        ) from None


def _unmarked_encoding(start: bytes) -> str:
    """In UTF-16, nearly every second byte of a program is 0. An archive's NULs come in runs."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if min(even, odd) * 8 < max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def source_of(name: str, text: str) -> Source:
    check_length(name, text)
    text = text.removeprefix("\ufeff").replace("\0", "").rstrip("\x1a")
    plain, unnumbered = [], []
    lines = numbered = 0
    for piece in pausing.whole_lines(text if "\n" in text else text.replace("\r", "\n")):
        ended = _LINE_END.sub("\n", piece) if "\r" in piece else piece
        has_mark = "\f" in ended and ("\r\f" in ended or "\t\f" in ended)
        plain.append(_PAGE_MARK.sub("\f", ended) if has_mark else ended)
        pausing.pause()
        lines += sum(1 for line in plain[-1].split("\n") if line.strip())
        stripped, count = _without_line_numbers(plain[-1])
        unnumbered.append(stripped)
        numbered += count
    text = "".join(unnumbered if 2 * numbered > lines else plain)
    return Source(name, text, _is_archive(text))


def _without_line_numbers(lines: str) -> tuple[str, int]:
    """Also tells how many there were."""
    lines, count = _LINE_NUMBER.subn("\n", "\n" + lines)
    pausing.pause()
    lines, more = _NUMBER_ON_NEW_PAGE.subn("\f", lines) if "\f" in lines else (lines, 0)
    return lines[1:], count + more


def _start_of_code(text: str) -> str:
    """In upper case, without strings and comments. This much is plenty to tell the spelling."""
    text = text.upper()
    parts, size, start = [], 0, 0
    while size < _CHARACTERS_JUDGED:
        pausing.pause()
        # Where a string or a comment begins is looked for only as far as is needed.
        found = _NOT_CODE.search(text, start, start + _CHARACTERS_JUDGED)
        if found is None:
            parts.append(text[start : start + _CHARACTERS_JUDGED])
            break
        parts += text[start : found.start()], '""'
        size += found.start() - start + 2
        start = (_NOT_CODE.match(text, found.start()) or found).end()
    return "".join(parts)


def _is_archive(text: str) -> bool:
    """Whether `_` is assignment here, and not a letter."""
    if not text.isascii():
        return False
    if "_" not in text:
        return any(map(_GLYPH_CODE.search, pausing.stretches(text)))
    code = _start_of_code(text)
    if _DECLARED_WITH_UNDERSCORE.search(code) or _KNOWN_WITH_UNDERSCORE.search(code):
        return False
    pausing.pause()
    if _GLYPH_CODE.search(code) or _ARROW.search(code):
        return True
    if ":=" in code:
        return False
    if re.search(r"\w!|!\w", code):
        return True
    # What is assigned to has been declared, so it also stands on its own somewhere.
    words = set(re.findall(r"[\w$#]+", code))
    return any(word.partition("_")[0] in words for word in words if "_" in word)
