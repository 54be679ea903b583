"""The wire format, shared by client and server. Nothing here does I/O.

A frame is a four-byte big-endian length, then that many bytes of msgpack:

    request    [id, operation, arguments]
    reply      [id, DONE | PART | ERROR, payload]

The first request is HELLO. Each request gets one reply. A PART leaves its request open, and the
next part is sent only when the client asks for it with MORE under the same id: that is all the
flow control there is. CANCEL ends a request, and has no reply of its own.

A node of a cluster also sends [nil, NOTE, map] to a client that has asked for notes.
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from functools import partial
from itertools import islice
from typing import Any

import msgpack

from leapclient import kinds, piecewise
from leapclient.errors import InvalidValue, LimitExceeded, ProtocolError
from leapclient.values import ANY, Array, Item, Triple, check_bracket_depth, plain_scalar

VERSION = 1
MAX_REQUEST = 64 * 2**20
MAX_ELEMENTS = 4_000_000
MAX_REPLY = 2**31
LARGE_FRAME = 2**17
_MEMBERS_IN_STEP = 4096

Pause = Callable[[], None]

HELLO, MORE, CANCEL, AFTER = "hello", "more", "cancel", "after"
DONE, PART, ERROR, NOTE = 0, 1, 2, 3

_ANY, _ITEM, _TRIPLE, _SET, _ARRAY = range(5)
_KINDS = {kind.extension: kind for kind in kinds.KINDS if kind.extension is not None}
_SIMPLE = frozenset({_ANY, _ITEM, *_KINDS})
# Which extensions may lie within each. The order bounds how deep a decoder recurses.
_CONTAINS = {
    _TRIPLE: _SIMPLE,
    _SET: _SIMPLE | {_TRIPLE},
    _ARRAY: _SIMPLE | {_TRIPLE, _SET},
}
_EVERY_EXTENSION = _SIMPLE | _CONTAINS.keys()
_MALFORMED = (
    ValueError,
    TypeError,
    ArithmeticError,
    StopIteration,
    InvalidValue,
    msgpack.UnpackException,
)


def encode(message: list[Any], limit: int = MAX_REPLY, pause: Pause | None = None) -> bytes:
    """One whole frame. If it is given a `pause`, it calls that often, and is slower."""
    try:
        body = _pack(message) if pause is None else _pack_slowly(message, pause)
    except UnicodeEncodeError:
        raise InvalidValue("text has a lone surrogate, so it is not Unicode") from None
    except (ValueError, RecursionError):
        raise InvalidValue("a value is nested too deeply") from None
    if len(body) > limit:
        raise LimitExceeded(f"a message of {len(body):,} bytes is over the limit of {limit:,}")
    if pause is None:
        return len(body).to_bytes(4) + body
    return piecewise.joined([len(body).to_bytes(4), body], pause)


class Decoder:
    """Turns bytes, cut anywhere, into messages."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._buffer = bytearray()

    @property
    def inside_frame(self) -> bool:
        return bool(self._buffer)

    @property
    def buffered(self) -> int:
        """How many bytes of an unfinished frame it holds."""
        return len(self._buffer)

    def feed(self, data: bytes) -> Iterator[tuple[list[Any], int]]:
        """Each message that is now whole, with its size. After an error, stop feeding."""
        for body in self.frames(data):
            yield self.decode(body), len(body)

    def decode(self, body: bytearray, pause: Pause = lambda: None) -> list[Any]:
        """The message in a frame. For a large request, it calls `pause` often."""
        is_large_request = len(body) > LARGE_FRAME and self.limit <= MAX_REQUEST
        return _decode(body, pause if is_large_request else None)

    def frames(self, data: bytes) -> Iterator[bytearray]:
        """As `feed`, but it gives each frame's body undecoded."""
        self._buffer += data
        while len(buffer := self._buffer) >= 4:
            size = int.from_bytes(buffer[:4])
            if size > self.limit:
                raise ProtocolError(
                    f"a frame of {size:,} bytes is over the limit of {self.limit:,}"
                )
            if len(buffer) < 4 + size:
                return
            if size > max(LARGE_FRAME, len(buffer) // 2):
                # It is quicker to copy what follows it.
                body, self._buffer = buffer, buffer[4 + size :]
                del body[4 + size :], body[:4]
            else:
                body = buffer[4 : 4 + size]
                del buffer[: 4 + size]
            yield body


def copy_of(arguments: list[Any]) -> list[Any]:
    """Arguments as a daemon would get them."""
    copy: list[Any] = _decode(bytearray(_pack([0, "", arguments])), None)[2]
    return copy


def as_sent(value: object) -> object:
    """A copy of a value that no operation checks, so that it is the same in process."""
    body = encode([value], MAX_REQUEST)[4:]
    try:
        return msgpack.unpackb(body, ext_hook=_from_extension)[0]
    except _MALFORMED as error:
        cause = "the keys of a dict must be text" if "map key" in str(error) else error
        raise InvalidValue(f"the value cannot be sent: {cause}") from None


def first_reply(buffer: bytearray) -> tuple[list[Any], int] | None:
    """The first message and the size of its frame, once it is whole. It stays in the buffer."""
    size = int.from_bytes(buffer[:4])
    if len(buffer) >= 4 + size:
        body = buffer[4 : 4 + size]
        # A signal handler's call may have taken the frame since its size was read.
        return (_decode(body, None), 4 + size) if len(body) == size else None
    if size > MAX_REPLY:
        raise ProtocolError(f"a frame of {size:,} bytes is over the limit of {MAX_REPLY:,}")
    return None


def _decode(body: bytearray, pause: Pause | None) -> list[Any]:
    """With a pause, it also counts the elements."""
    unpack: Callable[..., Any] = msgpack.unpackb
    plain: Callable[..., Any] = unpack
    hook: Callable[..., object] = _from_extension
    if pause is not None:
        plain = partial(piecewise.unpacked, pause=pause)
        unpack = partial(plain, **_counting_elements())
        hook = partial(_from_extension, unpack=unpack, pause=pause)
    try:
        try:
            message = unpack(body, ext_hook=hook)
        except ValueError:
            # A dict with other keys than text is the caller's mistake, and not the protocol's.
            message = plain(body, ext_hook=hook, **_for_any_keys(pause is not None))
    except _MALFORMED as error:
        cause = str(error) or type(error).__name__
        raise ProtocolError(f"a frame is not valid msgpack: {cause}") from None
    except MemoryError:
        raise LimitExceeded("there is no memory for a frame") from None
    if type(message) is not list or len(message) != 3:
        raise ProtocolError("a frame must hold an array of three")
    return message


def _for_any_keys(counts: bool) -> dict[str, Any]:
    """Options by which every key that is not text becomes None, which every operation refuses."""
    options = _counting_elements() if counts else {}
    count = options.pop("object_hook", list)

    def as_map(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
        return {key if type(key) is str else None: value for key, value in count(list(pairs))}

    return options | {"strict_map_key": False, "object_pairs_hook": as_map}


def _counting_elements() -> dict[str, Any]:
    """Options that make msgpack count elements, since one byte can decode to seventy in memory."""
    left = MAX_ELEMENTS

    def count(container: Sized) -> Sized:
        nonlocal left
        left -= 1 + len(container)
        if left < 0:
            raise LimitExceeded(f"a request may have at most {MAX_ELEMENTS:,} elements")
        return container

    most = {"max_array_len": MAX_ELEMENTS, "max_map_len": MAX_ELEMENTS}
    return {"list_hook": count, "object_hook": count, **most}


def _pack(value: object) -> bytes:
    # Strict types keep a Triple apart from a list, and send subclasses through _to_extension.
    packer = msgpack.Packer(default=_to_extension, strict_types=True, buf_size=256)
    packed: bytes = packer.pack(value)
    return packed


def _pack_slowly(value: object, pause: Pause) -> bytes:
    def extension(code: int, content: bytes) -> bytes:
        if len(content) <= piecewise.LONG_TEXT:
            return _pack(msgpack.ExtType(code, content))
        return piecewise.joined(piecewise.long_extension(code, content), pause)

    def pack(part: object) -> bytes:
        if isinstance(part, set | frozenset):
            members = iter(part)
            items: list[object] = []
            while some := list(islice(members, _MEMBERS_IN_STEP)):
                items += map(_as_item, some)
                pause()
            return extension(_SET, _pack_slowly(items, pause))
        if isinstance(part, Array):
            return extension(_ARRAY, _pack_slowly(list(part), pause))
        return _pack(part)

    packed = piecewise.joined(piecewise.packed_pieces(value, pack, pause), pause)
    pause()
    return packed


def _to_extension(value: object) -> object:
    if value is ANY:
        return msgpack.ExtType(_ANY, b"")
    if isinstance(value, Item):
        return msgpack.ExtType(_ITEM, value.number.to_bytes(4))
    if isinstance(value, Triple):
        return msgpack.ExtType(_TRIPLE, _pack(list(_in_prefix_order(value, 1))))
    if isinstance(value, set | frozenset):
        return msgpack.ExtType(_SET, _pack([_as_item(member) for member in value]))
    if isinstance(value, Array):
        return msgpack.ExtType(_ARRAY, _pack(list(value)))
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return dict(value)
    scalar = plain_scalar(value)
    kind = kinds.BY_TYPE.get(type(scalar))
    if kind is None or kind.extension is None:
        return scalar
    return msgpack.ExtType(kind.extension, kind.content(scalar))


def _as_item(value: object) -> object:
    return value if value is ANY or isinstance(value, Item | Triple) else plain_scalar(value)


def _in_prefix_order(triple: Triple, depth: int) -> Iterator[object]:
    """A triple's parts, where nil opens an inner triple, so that no extension nests in itself."""
    check_bracket_depth(depth)
    for part in triple:
        if isinstance(part, Triple):
            yield None
            yield from _in_prefix_order(part, depth + 1)
        else:
            yield _as_item(part)


def _from_prefix_order(parts: Iterator[Any], depth: int) -> Triple:
    check_bracket_depth(depth)
    found = []
    for _ in range(3):
        part = next(parts)
        found.append(_from_prefix_order(parts, depth + 1) if part is None else part)
    return Triple(*found)


def _from_extension(
    code: int,
    data: bytes,
    allowed: frozenset[int] = _EVERY_EXTENSION,
    unpack: Callable[..., Any] = msgpack.unpackb,
    pause: Pause = lambda: None,
) -> object:
    if code not in allowed:
        raise ValueError(f"extension type {code} cannot stand here")
    if code == _ANY:
        return ANY
    if code == _ITEM:
        return Item(int.from_bytes(data))
    if code in _KINDS:
        return _KINDS[code].from_content(data)
    hook = partial(_from_extension, allowed=_CONTAINS[code], unpack=unpack, pause=pause)
    inner = unpack(data, ext_hook=hook)
    if code == _TRIPLE:
        return _from_prefix_order(iter(inner), 1)
    if code == _SET:
        return piecewise.set_from(inner, pause)
    kind, bounds, cells = inner
    return Array(kind, tuple(map(tuple, bounds)), cells)
