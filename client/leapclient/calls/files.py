"""Calls that load and export files."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Unpack

from leapclient import downloads, uploads
from leapclient.calls.call import Call, Caller
from leapclient.frames import Frame
from leapclient.reports import Exported, Loaded
from leapclient.state import Block
from leapclient.steps import Parts, Steps


def load(
    self: Caller,
    *files: uploads.File | Frame,
    on_progress: Callable[[float], object] | None = None,
    **options: Unpack[uploads.LoadOptions],
) -> Steps[Loaded]:
    """Loads files and data frames, as one transaction.

    Args:
        *files: Paths, files that are open for reading, or frames of pandas, polars or pyarrow.
        on_progress: Gets the share that is parsed, from 0 to 1, during a long load.
        **options: How to read the files: format, order, key, each_row, attribute, type, dates,
            text, sheet, header, skip, skip_last, delimiter, decimal, quotes, encoding, base and
            native. What is left out is worked out for each file.

    Returns:
        How many triples were read, how many were new, and notes on what was worked out.

    Raises:
        LoadError: A file cannot be read as triples. Nothing was loaded.
        InvalidValue: There is no file, or an option is wrong.
    """
    link, block = self._link, Block()
    try:
        # The engine gathers one set of uploads for each connection.
        yield partial(link.hold, block)
        with closing(uploads.file_pieces(files)) as pieces:
            while piece := (yield partial(link.do_blocking, partial(next, pieces, None))):
                yield partial(link.request, "upload", piece)
        with closing(Parts(link, "load", [uploads.as_sent(options)])) as parts:
            while True:
                part = yield from parts.next()
                if parts.is_over:
                    return Loaded(*part)
                if on_progress is not None:
                    on_progress(part)
    finally:
        link.release(block)


def export(
    self: Caller, file: uploads.File, format: str | None = None, *, base: str | None = None
) -> Steps[Exported]:
    """Writes out the database, as it is at one moment.

    Args:
        file: A path, or a file that is open for writing bytes.
        format: "tsv", "csv", "jsonl", "nt", "ttl" or "parquet". The default is that of the file's
            extension, or else "jsonl".
        base: In RDF, the IRI that goes before each plain name.

    Returns:
        How many triples were written, and notes on what the format could not keep.

    Raises:
        InvalidValue: The format is unknown, or the file does not take bytes.
        StorageError: The path cannot be written.
        TransactionError: A transaction is open.
    """
    parts = Parts(self._link, "export", [downloads.export_format(file, format), base])
    with downloads.writing(file) as write, closing(parts):
        while True:
            content, *report = yield from parts.next()
            yield partial(self._link.do_blocking, partial(write, content))
            if parts.is_over:
                return Exported(*report)


def prefixes(self: object) -> Call[dict[str, str]]:
    """Lists the prefixes that loaded RDF has declared.

    Returns:
        The IRI of each prefix.
    """
    return Call("prefixes", [], dict)
