"""The one table of operations, and what they run on. The server and embedded use both call it."""

# Importing a module enters its operations in the table.
from leapd.engine import events, facts, loads, programs, queries, transactions, upkeep
from leapd.engine.core import Engine
from leapd.engine.session import Session
from leapd.engine.table import OPERATIONS, Kind, Stream, find_operation

__all__ = [
    "OPERATIONS",
    "Engine",
    "Kind",
    "Session",
    "Stream",
    "events",
    "facts",
    "find_operation",
    "loads",
    "programs",
    "queries",
    "transactions",
    "upkeep",
]
