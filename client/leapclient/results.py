"""Results that arrive in parts, for blocking callers."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from leapclient import conversions, graphs
from leapclient.blocking import complete
from leapclient.calls.call import Caller, Opening, present
from leapclient.pools import needs_room, room_in_pool
from leapclient.reading import LaterRows, RowReader
from leapclient.reports import Change
from leapclient.rows import Row, RowType
from leapclient.steps import Link, Reply
from leapclient.watching import ChangeReader

P = ParamSpec("P")
R = TypeVar("R")


def streamed(
    describe: Callable[Concatenate[Any, P], Opening], result: Callable[[Reply, RowType | None], R]
) -> Callable[Concatenate[Any, P], R]:
    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
        operation, arguments, kind = describe(self, *args, **kwargs)
        return result(self._link.request(operation, arguments), kind)

    return present(method, describe, result)


def watched(
    describe: Callable[Concatenate[Any, P], Opening],
) -> Callable[Concatenate[Any, P], "Changes"]:
    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> Changes:
        return Changes(self._link, describe(self, *args, **kwargs))

    return present(method, describe, Changes)


class Rows(RowReader):
    """The rows of a query: tuples with named fields, to be read once.

    They come from one snapshot, which is held until they are all read or the result is closed.
    `columns` has the names of the fields, and `warnings` has likely mistakes in the query.
    """

    __slots__ = ()

    def _continue_with(self, later: LaterRows) -> None:
        self._later = later
        self._rows = chain(self._rows, chain.from_iterable(_parts(later)))

    def __iter__(self) -> Iterator[Row]:
        return self._rows

    def __next__(self) -> Row:
        return next(self._rows)

    def one(self) -> Row:
        """Reads the only row, and closes the result.

        Returns:
            The row.

        Raises:
            NotFound: There is none.
            QueryError: There is more than one.
        """
        with self:
            return self._only(list(islice(self._rows, 2)))

    def first(self) -> Row | None:
        """Reads the next row, and closes the result without fetching the rest.

        Returns:
            The row, or None if there is none.

        Raises:
            LeapError: The query failed.
        """
        with self:
            return next(self._rows, None)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Reads the remaining rows.

        Returns:
            A dict for each row, keyed by column.

        Raises:
            LeapError: The query failed after its first rows.
        """
        return conversions.to_dicts(self.columns, self)

    def to_numpy(self) -> dict[str, Any]:
        """Reads the remaining rows into numpy.

        Returns:
            An array for each column. It holds objects, unless all are ints, floats or bools.

        Raises:
            LeapError: The query failed after its first rows.
        """
        return conversions.to_numpy(self.columns, self._unread())

    def to_pandas(self) -> Any:
        """Reads the remaining rows into pandas.

        Returns:
            A DataFrame with the query's columns. One of ints, floats or bools that also has None
            is of the type Int64, float64 or boolean.

        Raises:
            NotFound: pandas is not installed.
            LeapError: The query failed after its first rows.
        """
        return conversions.to_pandas(self.columns, self._unread())

    def to_arrow(self) -> Any:
        """Reads the remaining rows into pyarrow.

        Returns:
            A Table with the query's columns, in which None is null. Integers among reals become
            reals, if that is exact. A column that no one type can hold has its values as text.

        Raises:
            NotFound: pyarrow is not installed.
            LeapError: The query failed after its first rows.
        """
        return conversions.to_arrow(self.columns, self._unread())

    def _unread(self) -> conversions.Unread:
        with self._in_parts() as unread:
            unread.rows.extend(self._rows)
        return unread

    def to_networkx(self) -> Any:
        """Reads the remaining rows into networkx.

        Returns:
            For two columns, a DiGraph with an edge from the first to the second. For triples, a
            MultiDiGraph with an edge from each object to its value, whose key and whose data
            "attribute" are the attribute.

        Raises:
            InvalidValue: The rows have another shape. Or a value is None or has no hash, or two
                items are equal in Python, as 1 and 1.0 are.
            NotFound: networkx is not installed.
            LeapError: The query failed after its first rows.
        """
        return graphs.with_edges(graphs.empty_graph(self.columns), self.columns, self)

    def close(self) -> None:
        """Gives up the remaining rows, and frees their snapshot. Closing twice is harmless."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _parts(later: LaterRows) -> Iterator[Iterator[Row]]:
    fetched: list[Iterator[Row]] = []

    def fetch() -> None:
        try:
            rows = complete(later.next())
            fetched.append(rows or iter(()))
        except BaseException as error:
            later.fail(error)
            raise

    while not later.is_over:
        # An error raised here would end this generator, and the next read would find no more rows.
        # Raised by an iterator that gives nothing, it is raised again.
        yield iter(fetch, None)
        yield fetched.pop()


class Changes(ChangeReader):
    """A standing query. The first change adds the current rows; each later one is a commit's.

    `columns` has the names of the rows' fields, and `warnings` has likely mistakes in the query.
    """

    def __init__(self, link: Link, opening: Opening) -> None:
        operation, arguments, kind = opening
        self._prepare(link, arguments)
        self._open(link.request(operation, arguments), kind)

    def next(self, timeout: float | None = None) -> Change | None:
        """Waits for the next change.

        Args:
            timeout: How many seconds to wait. None waits for ever.

        Returns:
            The change, or None if none came in time or the standing query is closed.

        Raises:
            LeapError: The query failed, or the connection broke and `reconnect` has passed.
            Timeout: The daemon was silent for `timeout` and for that of `connect` as well.
        """
        if timeout == 0 or not needs_room():
            return complete(self._next(timeout))
        with room_in_pool():
            return complete(self._next(timeout))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Change:
        change = self.next()
        if change is None:
            raise StopIteration
        return change

    def close(self) -> None:
        """Ends the standing query. Closing twice is harmless."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
