"""The one table of operations, and what they run on. The server and embedded use both call it."""

# Importing a module enters its operations in the table.
from leapd.engine import (
    batches,
    debugging,
    events,
    facts,
    getting,
    leasing,
    loads,
    programs,
    queries,
    reactions,
    records,
    schedules,
    shells,
    transactions,
    upkeep,
)
from leapd.engine.core import Engine
from leapd.engine.session import Session
from leapd.engine.table import FAST_PATHS, OPERATIONS, Kind, Stream, find_operation

__all__ = [
    "FAST_PATHS",
    "OPERATIONS",
    "Engine",
    "Kind",
    "Session",
    "Stream",
    "batches",
    "debugging",
    "events",
    "facts",
    "find_operation",
    "getting",
    "leasing",
    "loads",
    "programs",
    "queries",
    "reactions",
    "records",
    "schedules",
    "shells",
    "transactions",
    "upkeep",
]
