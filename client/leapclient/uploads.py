"""Cuts many triples, or whole files, into requests of a bounded size."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from itertools import chain, islice
from typing import IO, Any, TypedDict

from leapclient.errors import InvalidValue, LoadError
from leapclient.frames import Frame, pieces_of

File = str | os.PathLike[str] | IO[bytes]

_KINDS = {"str": "text", "int": "integer", "float": "real", "bool": "truth"}
_TRIPLES_IN_REQUEST = 50_000
_CHARACTERS_IN_REQUEST = 8 * 2**20
_BYTES_IN_REQUEST = 4 * 2**20


def flatten(triples: Iterable[Sequence[Any]], first: int = 0) -> list[Any]:
    """The parts of the triples, in one list."""
    triples = list(_iterator_of(triples))
    are_plain = {tuple, list}.issuperset(map(type, triples)) and set(map(len, triples)) == {3}
    for index, triple in enumerate(() if are_plain else triples, first):
        if not isinstance(triple, (tuple, list)) or len(triple) != 3:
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


def file_pieces(files: Sequence[File | Frame]) -> Generator[list[Any], None, None]:
    """The arguments of each `upload` request: file number, name, offset, bytes and URL."""
    if not files:
        raise InvalidValue("load needs at least one file")
    for index, file in enumerate(files):
        name, offset = name_of(file), 0
        try:
            with closing(_pieces_of(file)) as pieces:
                for piece in pieces:
                    yield [index, name, offset, piece, None if offset else _url_of(file)]
                    offset += len(piece)
        except (OSError, ValueError) as error:
            raise LoadError(getattr(error, "strerror", None) or str(error), name) from None


def _pieces_of(file: Any) -> Generator[bytes, None, None]:
    """Gives at least one piece, so that an empty file is sent too."""
    if _is_frame(file):
        yield from pieces_of(file)
        return
    if not isinstance(file, str | os.PathLike) and not hasattr(file, "read"):
        raise InvalidValue(f"load takes paths, open files and data frames, not {file!r:.80}")
    with open(file, "rb") if isinstance(file, str | os.PathLike) else nullcontext(file) as opened:
        pieces: Iterator[bytes | str] = iter(lambda: opened.read(_BYTES_IN_REQUEST) or b"", b"")
        for piece in chain([next(pieces, b"")], pieces):
            yield piece.encode() if isinstance(piece, str) else piece


def _url_of(file: File | Frame) -> str | None:
    if not isinstance(file, str | os.PathLike):
        return None
    from urllib.parse import quote

    return "file://" + quote(os.fsencode(os.path.abspath(file)))


def _is_frame(file: object) -> bool:
    return hasattr(type(file), "columns")


def name_of(file: File | Frame) -> str:
    if _is_frame(file):
        return "<frame>"
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "<stream>"
    return os.fsencode(name).decode(errors="replace")


class LoadOptions(TypedDict, total=False):
    """How to read files. Whatever is left out is worked out for each file."""

    format: str | None
    """Such as "csv", "json", "xlsx", "parquet" or "ttl"."""
    order: str | None
    """Of three columns, as in "aov"."""
    key: str | Sequence[str] | None
    """For an ordinary table: the column that each row is about, or several."""
    each_row: bool
    """For an ordinary table: makes a nameless item of each row."""
    attribute: str | None
    """For pairs and edges: what links the two ends."""
    type: Mapping[str, str | type] | Sequence[str] | None
    """The kinds of columns, as in {"born": "date"}, {"born": datetime.date} or ["born=date"]."""
    dates: str | None
    """The order of day, month and year in dates: "dmy", "mdy" or "ymd"."""
    text: bool
    """Keeps cells such as 42 as names."""
    sheet: str | None
    """The sheet of a workbook, or the list of records in a JSON object."""
    header: bool | None
    skip: int
    """Lines to leave out at the top."""
    skip_last: int
    """Rows to leave out at the bottom of a table."""
    delimiter: str | None
    decimal: str | None
    quotes: bool | None
    """Whether quotes enclose cells, or are part of names."""
    encoding: str | None
    base: str | None
    """What relative IRIs are relative to."""
    native: bool
    """Loads RDF's typed literals as numbers, truth values and dates."""


def as_sent(options: LoadOptions) -> dict[str, Any]:
    """A Python type goes by the name of its kind."""
    kinds = options.get("type")
    if not isinstance(kinds, Mapping):
        return dict(options)
    names = {c: kind.__name__ if isinstance(kind, type) else kind for c, kind in kinds.items()}
    return {**options, "type": {c: _KINDS.get(str(name), name) for c, name in names.items()}}
