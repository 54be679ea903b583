"""Calls that ask a query."""

from collections.abc import Mapping
from typing import Any

from leapclient.calls.call import Call, Opening
from leapclient.parameters import with_lists
from leapclient.query_warnings import log_warnings
from leapclient.rows import as_triple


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
) -> Opening:
    """Finds the stored triples that make the rows of a query true.

    Args:
        text: The query.
        parameters: The values of its `$parameters`.
        timeout: How many seconds it may work. None sets no limit.

    Returns:
        A stream of Triples.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        Timeout: It worked for longer than `timeout`.
        LimitExceeded: It would hold too many rows in memory.
    """
    return "matched", [text, with_lists(parameters or {}), timeout], as_triple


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
