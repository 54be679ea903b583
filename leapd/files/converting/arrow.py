"""Parquet and Arrow, in the form that a frame has on its way to a load."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyarrow
import pyarrow.ipc
import pyarrow.parquet

from leapclient import frames
from leapclient.errors import InvalidValue
from leapd.files.converting.protocol import Job, Refusal

_ROWS_IN_BATCH = 2**13
_BYTES_BUFFERED = 2**20
_PANDAS_INDEX = "__index_level_0__"


def convert(job: Job) -> None:
    pyarrow.set_cpu_count(1)
    schema, batches = _parquet(job) if job.settings["format"] == "parquet" else _arrow(job)
    # pandas stores an index without a name under this one, even if it only numbers the rows.
    kept = [
        place
        for place, field in enumerate(schema)
        if field.name != _PANDAS_INDEX or not pyarrow.types.is_integer(field.type)
    ]
    headings = [schema.field(place).name.replace(_PANDAS_INDEX, "index") for place in kept]
    columns = frames.arrow_columns(batch.select(kept) for batch in batches)
    try:
        job.output.writelines(frames.pack(headings, columns))
    except InvalidValue as error:
        raise Refusal(error.message) from None
    except OverflowError:
        raise Refusal("a date or a time lies outside the years 1 to 9999") from None


def _parquet(job: Job) -> tuple[Any, Iterator[Any]]:
    file = pyarrow.parquet.ParquetFile(job.input, buffer_size=_BYTES_BUFFERED, pre_buffer=False)

    schema = file.schema_arrow
    index = _named_range(schema, file.metadata.num_rows)
    if index is not None:
        schema = schema.append(pyarrow.field(index[0], pyarrow.int64()))

    def batches() -> Iterator[Any]:
        done = 0
        for batch in file.iter_batches(_ROWS_IN_BATCH, use_threads=False):
            if index is not None:
                numbers = pyarrow.array(index[1][done : done + batch.num_rows], pyarrow.int64())
                batch = pyarrow.record_batch([*batch.columns, numbers], names=schema.names)
            yield batch
            done += batch.num_rows
            job.tell_progress(done / max(done, file.metadata.num_rows))

    return schema, batches()


def _named_range(schema: Any, rows: int) -> tuple[str, range] | None:
    """For an index that counts evenly, such as years, pandas stores only its name and bounds."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        (index,) = schema.pandas_metadata["index_columns"]
        name, numbers = index["name"], range(index["start"], index["stop"], index["step"])
        if name is not None and name not in schema.names and len(numbers) == rows:
            return str(name), numbers
    return None


def _arrow(job: Job) -> tuple[Any, Iterator[Any]]:
    is_stream = job.input.read(6) != b"ARROW1"
    size = job.input.seek(0, 2)
    job.input.seek(0)
    reader = (pyarrow.ipc.open_stream if is_stream else pyarrow.ipc.open_file)(job.input)

    def batches() -> Iterator[Any]:
        for batch in (
            reader if is_stream else map(reader.get_batch, range(reader.num_record_batches))
        ):
            # Arrow trusts the offsets in a file unless it is told to check them.
            batch.validate(full=True)
            yield batch
            job.tell_progress(job.input.tell() / size)

    return reader.schema, batches()
