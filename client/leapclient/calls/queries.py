"""Calls that ask a query."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from leapclient.calls.call import Call, Opening, Pattern
from leapclient.kinds import kind_of
from leapclient.parameters import with_lists
from leapclient.query_warnings import log_warnings
from leapclient.rows import as_triple, rows_of_cells
from leapclient.values import ANY, Triple, Value


def foreach(self: object, text: str, /, **parameters: Any) -> Opening:
    """Runs a query.

    Args:
        text: The query.
        **parameters: The values of its `$parameters`.

    Returns:
        A stream of rows, which are tuples with a named field for each column.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        LimitExceeded: It would hold too many rows in memory.
    """
    return "query", [text, with_lists(parameters)], None


def query(
    self: object,
    text: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    timeout: float | None = None,
) -> Opening:
    """Runs a query, like `foreach`, but with options.

    Args:
        text: The query.
        parameters: The values of its `$parameters`.
        timeout: How many seconds it may work. None sets no limit.

    Returns:
        A stream of rows, which are tuples with a named field for each column.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        Timeout: It worked for longer than `timeout`.
        LimitExceeded: It would hold too many rows in memory.
    """
    return "query", [text, with_lists(parameters or {}), timeout], None


def matched(
    self: object,
    text: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    timeout: float | None = None,
    row: Sequence[Any] | None = None,
) -> Opening:
    """Finds the stored triples that make the rows of a query true.

    Args:
        text: The query.
        parameters: The values of its `$parameters`.
        timeout: How many seconds it may work. None sets no limit.
        row: One of the query's rows, to learn why that one holds. Its aggregates are not compared.

    Returns:
        A stream of Triples. It is empty for a row that the query does not have.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        Timeout: It worked for longer than `timeout`.
        LimitExceeded: It would hold too many rows in memory.
    """
    arguments: list[Any] = [text, with_lists(parameters or {}), timeout]
    if row is not None:
        arguments.append(list(row) if isinstance(row, tuple | list) else row)
    return "matched", arguments, as_triple


def count(
    self: object,
    text: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    timeout: float | None = None,
) -> Call[int]:
    """Counts the rows of a query, without fetching them.

    Args:
        text: The query.
        parameters: The values of its `$parameters`.
        timeout: How many seconds it may work. None sets no limit.

    Returns:
        How many there are.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        Timeout: It worked for longer than `timeout`.
        LimitExceeded: It would hold too many rows in memory.
    """
    return Call("count", [text, with_lists(parameters or {}), timeout], _result)


def explain(
    self: object,
    text: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    timeout: float | None = None,
) -> Call[str]:
    """Runs a query, and shows its plan.

    Args:
        text: The query.
        parameters: The values of its `$parameters`.
        timeout: How many seconds it may work. None sets no limit.

    Returns:
        A text with each step's index, and its estimated and actual rows.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        Timeout: It worked for longer than `timeout`.
        LimitExceeded: It would hold too many rows in memory.
    """
    return Call("explain", [text, with_lists(parameters or {}), timeout], _result)


def _result(reply: list[Any]) -> Any:
    result, warnings = reply
    log_warnings(warnings)
    return result


def path(
    self: object,
    attributes: Pattern | Iterable[Value],
    start: Value,
    end: Value,
    both_ways: bool = False,
    *,
    timeout: float | None = None,
) -> Call[list[Triple] | None]:
    """Finds a shortest path, in which each step leads from a triple's object to its value.

    Args:
        attributes: What a step may follow: one attribute, a list or set of them, or ANY.
        start: The item where the path begins.
        end: The item where it ends.
        both_ways: Whether a step may also lead from a value to its object.
        timeout: How many seconds it may work. None sets no limit.

    Returns:
        The Triples as they are stored, in order from the start. The list is empty if `start` is
        `end`. None if there is no path.

    Raises:
        InvalidValue: An attribute or an end is not an item.
        Timeout: It worked for longer than `timeout`.
        LimitExceeded: It would hold too many items in memory.
    """
    return Call("path", [_listed(attributes), start, end, bool(both_ways), timeout], _triples)


def _listed(attributes: Any) -> list[Any] | None:
    if attributes is ANY:
        return None
    attributes = with_lists({"": attributes})[""]
    is_one = isinstance(attributes, str | Triple) or kind_of(attributes) is not None
    return [attributes] if is_one or not isinstance(attributes, Iterable) else list(attributes)


def _triples(cells: list[Any] | None) -> list[Triple] | None:
    return None if cells is None else list(rows_of_cells(as_triple, 3, cells))


def watch(self: object, text: str, /, **parameters: Any) -> Opening:
    """Starts a standing query.

    Args:
        text: The query.
        **parameters: The values of its `$parameters`.

    Returns:
        A stream of Changes. The first adds the current rows, and later ones come from commits.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        TransactionError: A transaction is open.
    """
    return "watch", [text, with_lists(parameters)], None
