"""Calls on reactions: stored queries whose rows become notices."""

from collections.abc import Mapping
from typing import Any, Literal

from leapclient.calls.call import Call, each
from leapclient.parameters import with_lists
from leapclient.query_warnings import log_warnings
from leapclient.reports import ReactionInfo


def react(
    self: object,
    name: str,
    query: str,
    parameters: Mapping[str, Any] | None = None,
    on: Literal["added", "removed"] = "added",
) -> Call[None]:
    """Stores a query, so that each row that a commit adds becomes a notice in that commit.

    So do the rows that hold now. To define it again unchanged does nothing, unless it has failed:
    then it goes on. A changed definition causes notices only for the rows that differ.

    Args:
        name: The reaction's name, which is also the event type of its notices.
        query: The query. A notice is one of its rows, as a dict.
        parameters: The values of its `$parameters`.
        on: "removed" makes notices of the rows that go, in place of those that come.

    Raises:
        QueryError: The query is malformed, or lacks a parameter.
        InvalidValue: It has a LIMIT without ORDER BY, or two columns of one name.
        LimitExceeded: It takes too long, or would hold too many rows in memory.
    """
    return Call("react", [name, query, with_lists(parameters or {}), on], log_warnings)


def unreact(self: object, name: str) -> Call[None]:
    """Removes the reaction `name`. The notices that it has caused stay in their queue.

    Raises:
        NotFound: There is no such reaction.
    """
    return Call("unreact", [name])


def reactions(self: object) -> Call[list[ReactionInfo]]:
    """Lists the reactions.

    Returns:
        Each one's definition and status, in order of name.
    """
    return Call("reactions", [], each(ReactionInfo))
