"""msgpack for large values, with a pause between short pieces. The bytes are the same."""

from collections.abc import Callable, Iterator
from typing import Any

import msgpack

from leapclient.values import Array, set_of

_ELEMENTS_IN_PIECE = 4096
_FEW_ELEMENTS = 4
BYTES_IN_PIECE = 2**16
LONG_TEXT = 2**20
_CONTAINERS = frozenset({list, tuple, set, frozenset, Array})


def packed_pieces(
    value: object, pack: Callable[[Any], bytes], pause: Callable[[], None]
) -> Iterator[bytes]:
    """Goes into lists, plain tuples and long texts. `pack` gets all else, and short lists of it."""
    if type(value) is str and len(value) > LONG_TEXT:
        parts = []
        for start in range(0, len(value), BYTES_IN_PIECE):
            parts.append(value[start : start + BYTES_IN_PIECE].encode())
            pause()
        yield b"\xdb" + sum(map(len, parts)).to_bytes(4)
        yield from parts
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
        return bytes([0x90 + length])
    return b"\xdc" + length.to_bytes(2) if length < 2**16 else b"\xdd" + length.to_bytes(4)


def unpacked(data: bytes | bytearray, pause: Callable[[], None], **options: Any) -> Any:
    """As `msgpack.unpackb`."""
    # A text is decoded in one step anyway, and to feed it in pieces would only copy it once more.
    if len(data) - _length_of_first_text(data) <= BYTES_IN_PIECE:
        return msgpack.unpackb(data, **options)
    unpacker = msgpack.Unpacker(max_buffer_size=len(data), **options)
    value = read_on(unpacker, unpacker.unpack, memoryview(data), pause)
    pause()
    if unpacker.tell() < len(data):
        raise ValueError("there are bytes after its end")
    return value


def _length_of_first_text(data: bytes | bytearray) -> int:
    """For a short list that starts with a long text, as a stored datum may. Otherwise 0."""
    has_one = data[1:2] == b"\xdb" and 0x90 < data[0] <= 0x9F
    return int.from_bytes(data[2:6]) if has_one else 0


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
