"""Cuts many triples, or whole files, into requests of a bounded size."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from itertools import chain, islice
from typing import IO, Any

from leapclient.errors import InvalidValue, LoadError

File = str | os.PathLike[str] | IO[bytes]

_TRIPLES_IN_REQUEST = 50_000
_CHARACTERS_IN_REQUEST = 8 * 2**20
_BYTES_IN_REQUEST = 4 * 2**20


def flatten(triples: Iterable[Sequence[Any]], first: int = 0) -> list[Any]:
    """The parts of the triples, in one list."""
    triples = list(_iterator_of(triples))
    for index, triple in enumerate(triples, first):
        if not isinstance(triple, tuple | list) or len(triple) != 3:
            raise InvalidValue(
                f"triple {index} is not an (attribute, object, value): {triple!r:.80}"
            )
    return list(chain.from_iterable(triples))


def in_batches(triples: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
    remaining = _iterator_of(triples)
    first = 0
    while parts := flatten(islice(remaining, _TRIPLES_IN_REQUEST), first):
        first += len(parts) // 3
        yield from _halved_to_fit(parts)


def _iterator_of(triples: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    if not isinstance(triples, Iterable):
        raise InvalidValue(f"expected an iterable of triples, not {type(triples).__name__}")
    return iter(triples)


def _halved_to_fit(parts: list[Any]) -> Iterator[list[Any]]:
    characters = sum([len(part) for part in parts if type(part) is str])
    if characters <= _CHARACTERS_IN_REQUEST or len(parts) == 3:
        yield parts
    else:
        middle = len(parts) // 6 * 3
        yield from _halved_to_fit(parts[:middle])
        yield from _halved_to_fit(parts[middle:])


def file_pieces(files: Sequence[File]) -> Iterator[list[Any]]:
    """The arguments of each `upload` request: file number, name, offset and bytes."""
    if not files:
        raise InvalidValue("load needs at least one file")
    for index, file in enumerate(files):
        name = _name_of(file)
        try:
            with (
                open(file, "rb") if isinstance(file, str | os.PathLike) else nullcontext(file) as f
            ):
                offset = 0
                while piece := f.read(_BYTES_IN_REQUEST):
                    yield [index, name, offset, piece]
                    offset += len(piece)
                if not offset:
                    yield [index, name, 0, b""]
        except OSError as error:
            raise LoadError(error.strerror or str(error), name) from None


def _name_of(file: File) -> str:
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "<stream>"
    return os.fsencode(name).decode(errors="replace")
