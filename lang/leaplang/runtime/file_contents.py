"""What a file holds, as text or as 36-bit words; and how files are named.

A word takes five bytes, of seven bits each, and the last byte's top bit is the word's low bit.
So a text file, read as words, gives its characters packed as they were on the PDP-10.
"""

from __future__ import annotations

import codecs
import re
from itertools import pairwise
from typing import NamedTuple

from leaplang.runtime.arithmetic import word

BYTES_PER_WORD = 5
_NAME = re.compile(
    r"""\s*+(?:(?P<device>\w+):)?
    (?:<[\w.$\-]+>(?=\w)|\[[\w,]*\](?=\w))?
    (?P<name>[^\[\],;]*?)(?:;(?:[0-9]+|[Tt]))*\s*
    (?:\[\ *(?P<project>\w*)\ *(?:,\ *(?P<programmer>\w*)(?:,\w+)*\ *)?\])?\s*""",
    re.VERBOSE,
)
_LINE_NUMBER = re.compile(r"(?:^|(?<=[\n\f]))[0-9]{5}\t")


class FileName(NamedTuple):
    device: str
    name: str
    project: str
    programmer: str


def parse_file_name(specification: str) -> FileName | None:
    """From `DEVICE:NAME.EXT[P,PN]`, where all but the name may be left out.

    A directory may also stand as `<DIR>NAME` or `NAME[ACCOUNT]`, and a version as `NAME;3`.
    """
    found = _NAME.fullmatch(specification[:1000])
    if found is None:
        return None
    device, name, project, programmer = found.groups("")
    return FileName(device.upper(), name.removesuffix("."), project, programmer)


def word_as_bytes(value: int) -> bytes:
    characters = [value >> shift & 0o177 for shift in range(29, 0, -7)]
    characters[-1] |= (value & 1) << 7
    return bytes(characters)


def bytes_as_word(five: bytes) -> int:
    five = five.ljust(BYTES_PER_WORD, b"\0")
    return word(sum((each & 0o177) << (29 - 7 * n) for n, each in enumerate(five)) | five[-1] >> 7)


def as_text(content: bytes, is_own: bool) -> str:
    """Lines end in CR LF, unless the program wrote the file itself and chose otherwise."""
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    text = text.replace("\0", "")
    return text if is_own or "\r" in text else text.replace("\n", "\r\n")


def line_numbers_in(text: str, is_numbered: bool) -> list[int]:
    """Their offsets. Unless known to be numbered, a text is if all its lines count upward."""
    if not (is_numbered or _LINE_NUMBER.match(text)):
        return []
    found = list(_LINE_NUMBER.finditer(text))
    ascend = all(a[0] < b[0] or "\f" in text[a.end() : b.start()] for a, b in pairwise(found))
    every_line = len(found) >= sum(1 for line in text.split("\n") if line.strip())
    return [each.start() for each in found] if is_numbered or (ascend and every_line) else []
