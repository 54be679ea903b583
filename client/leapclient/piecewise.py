"""msgpack for large values, with a pause between short pieces. The bytes are the same."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from typing import Any

import msgpack

from leapclient.values import Array, set_of

_ELEMENTS_IN_PIECE = 4096
_FEW_ELEMENTS = 4
BYTES_IN_PIECE = 2**16
LONG_TEXT = 2**20
_SHORT_PIECE = 2**10
_LEVELS_OPENED = 2
"""A request, and its arguments."""
_SHORT_LIST, _TEXT, _BYTES, _EXTENSION = 0x90, b"\xdb", b"\xc6", b"\xc9"
_CONTAINERS = frozenset({list, tuple, set, frozenset, dict, Array})


def packed_pieces(
    value: object, pack: Callable[[Any], bytes], pause: Callable[[], None]
) -> Iterator[bytes]:
    """Goes into lists, plain tuples, long texts and bytes. `pack` gets all else, also in lists."""
    if type(value) is str and len(value) > LONG_TEXT:
        parts = []
        for start in range(0, len(value), BYTES_IN_PIECE):
            parts.append(value[start : start + BYTES_IN_PIECE].encode())
            pause()
        yield _TEXT + sum(map(len, parts)).to_bytes(4)
        yield from parts
        return
    if type(value) is bytes and len(value) > LONG_TEXT:
        yield from (_BYTES + len(value).to_bytes(4), value)
        return
    if type(value) is not list and type(value) is not tuple:
        yield pack(value)
        return
    yield _header(len(value))
    for start in range(0, len(value), _ELEMENTS_IN_PIECE):
        pause()
        piece = list(value[start : start + _ELEMENTS_IN_PIECE])
        if len(piece) > _FEW_ELEMENTS and _CONTAINERS.isdisjoint(map(type, piece)):
            yield pack(piece)[len(_header(len(piece))) :]
        else:
            for each in piece:
                yield from packed_pieces(each, pack, pause)


def long_extension(code: int, *content: bytes) -> list[bytes]:
    """The pieces of an extension that is longer than LONG_TEXT."""
    return [_EXTENSION + sum(map(len, content)).to_bytes(4) + code.to_bytes(1), *content]


def set_from(members: list[Any], pause: Callable[[], None]) -> set[Any]:
    if type(members) is not list or len(members) <= _ELEMENTS_IN_PIECE:
        return set_of(members)
    whole: set[Any] = set()
    for start in range(0, len(members), _ELEMENTS_IN_PIECE):
        whole.update(set_of(members[start : start + _ELEMENTS_IN_PIECE]))
        pause()
    return whole


def _header(length: int) -> bytes:
    if length < 16:
        return bytes([_SHORT_LIST + length])
    return b"\xdc" + length.to_bytes(2) if length < 2**16 else b"\xdd" + length.to_bytes(4)


def joined(pieces: Iterable[bytes | memoryview], pause: Callable[[], None]) -> bytes:
    """As `b"".join`. The buffer grows where it is, and becomes the result without a copy."""
    whole = BytesIO()
    for piece in pieces:
        if len(piece) <= LONG_TEXT:
            whole.write(piece)
        else:
            for start in range(0, len(piece), LONG_TEXT):
                whole.write(memoryview(piece)[start : start + LONG_TEXT])
                pause()
        if len(piece) > _SHORT_PIECE:
            pause()
    return whole.getvalue()


def unpacked(data: bytes | bytearray, pause: Callable[[], None], **options: Any) -> Any:
    """As `msgpack.unpackb`."""
    if len(data) <= BYTES_IN_PIECE:
        return msgpack.unpackb(data, **options)
    pause()
    value, size = _first_in(memoryview(data), _LEVELS_OPENED, pause, options)
    pause()
    if size < len(data):
        raise ValueError("there are bytes after its end")
    return value


def _first_in(
    data: memoryview, levels: int, pause: Callable[[], None], options: dict[str, Any]
) -> tuple[Any, int]:
    """A value and its size. msgpack decodes a text in one step, so short lists are opened here."""
    if len(data) > LONG_TEXT:
        if levels and _SHORT_LIST < data[0] < _SHORT_LIST + 16:
            elements, size = [], 1
            for _ in range(data[0] - _SHORT_LIST):
                element, more = _first_in(data[size:], levels - 1, pause, options)
                elements.append(element)
                size += more
            return options.get("list_hook", list)(elements), size
        if data[:1] == _TEXT and (size := 5 + int.from_bytes(data[1:5])) <= len(data):
            return _text_in(data[5:size], pause), size
    unpacker = msgpack.Unpacker(max_buffer_size=max(len(data), BYTES_IN_PIECE), **options)
    return read_on(unpacker, unpacker.unpack, data, pause), unpacker.tell()


def _text_in(data: memoryview, pause: Callable[[], None]) -> str:
    decode, text = codecs.getincrementaldecoder("utf-8")().decode, ""
    for start in range(0, len(data), LONG_TEXT):
        # Python extends a text in place, if nothing else refers to it.
        text += decode(data[start : start + LONG_TEXT], start + LONG_TEXT >= len(data))
        pause()
    return text


def read_on(
    unpacker: Any, read: Callable[[], Any], data: memoryview, pause: Callable[[], None]
) -> Any:
    """Feeds an unpacker until `read` has had enough. Each try resumes the last."""
    for start in range(0, len(data), BYTES_IN_PIECE):
        unpacker.feed(data[start : start + BYTES_IN_PIECE])
        try:
            return read()
        except msgpack.OutOfData:
            pause()
    raise ValueError("it is incomplete")
