"""Calls that look after a database."""

import os

from leapclient.calls.call import Call, each
from leapclient.reports import NodeInfo


def stats(self: object) -> Call[dict[str, float]]:
    """Reads the figures of the database, and of its daemon if there is one.

    Returns:
        Each figure by its name.
    """
    return Call("stats", [])


def nodes(self: object) -> Call[list[NodeInfo]]:
    """Lists the daemons of the cluster, with the role, commit and lag of each.

    Returns:
        One for each node, in the order of their addresses. Without a cluster the list is empty.
    """
    return Call("nodes", [], each(NodeInfo))


def check(self: object) -> Call[list[str]]:
    """Reads the whole database, and looks for damage.

    Returns:
        A line for each fault, so an empty list if all is well.
    """
    return Call("check", [], waits=True)


def backup(self: object, directory: str | os.PathLike[str]) -> Call[None]:
    """Copies the database, as it is at one moment, to a new `directory` on its own machine.

    Raises:
        StorageError: The copy cannot be written there.
        AccessDenied: The connection is over TCP.
        TransactionError: A transaction is open.
    """
    return Call("backup", [os.path.abspath(directory)], waits=True)
