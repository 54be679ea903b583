"""msgpack for small records."""

import msgpack


def packed(content: object) -> bytes:
    # `msgpack.packb` would start each time with a buffer of 256 kB.
    record: bytes = msgpack.Packer(buf_size=256).pack(content)
    return record
