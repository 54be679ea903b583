"""What the store needs from durable storage: snapshots, and one atomic batch of changes.

Items are numbers from 1 to 2³² - 1, and in a search 0 is the wildcard. Any other integer is
allowed there, and matches nothing.
"""

import enum
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from leapd.store.model.lazy import Column
from leapd.store.model.relation import ALL, Relation
from leapd.tasks.pieces import Pause, never

PARTS = 64

Numbers = tuple[int, int, int]
"""A triple, as the numbers of its attribute, object and value."""
Run = tuple[Sequence[bytes], Sequence[bytes | None]]
"""Some keys of a table, in order, and their records. None removes a record."""

FORMAT_KEY = b"format"


class Table(enum.Enum):
    """Sorted maps from bytes to bytes. docs/format.md describes what each holds."""

    META = "meta"
    ITEMS = "items"
    LOOKUP = "lookup"
    DATUMS = "datums"
    QUEUES = "queues"
    NOTICES = "notices"
    SET_ASIDE = "set-aside"
    PROGRAMS = "programs"

    __hash__ = object.__hash__


class TripleReader(Protocol):
    def has(self, attribute: int, object_: int, value: int) -> bool:
        """No part is a wildcard, here or in `values` and `objects`."""

    def values(self, attribute: int, object_: int, most: int = ALL) -> list[int]:
        """A list longer than `most`, here or in `objects` and `search`, only shows that the reader
        has given up: it may lack matches, and have some that were erased.
        """

    def objects(self, attribute: int, value: int, most: int = ALL) -> list[int]: ...

    def sole_targets(self, attribute: int, keys: list[int], backward: bool) -> list[int]:
        """The one value of each object, or the object of each value if `backward`, or else 0.

        It costs far less than a probe for each. SEVERAL means that only a probe can tell.
        """

    def search(self, attribute: int, object_: int, value: int, most: int = ALL) -> list[Numbers]:
        """At least one part is given."""

    def in_order(
        self, span: tuple[bytes, bytes], count: int, descending: bool
    ) -> list[bytes] | None:
        """The first or last entries (order.py) from the span's start up to, but not with, its end.

        The span is within one attribute. Some entries may be of values that it no longer has.
        None means that the values are not at hand in order.
        """

    def attributes(self, pause: Pause = never) -> list[int]: ...

    def count(self, attribute: int, object_: int, value: int) -> int:
        """How many match. If the object is given with one other part, only an upper bound."""

    def sample(self, attribute: int) -> list[tuple[int, int]]:
        """A few dozen (object, value) pairs from all over an attribute, for estimates."""


class Snapshot(TripleReader, Protocol):
    """The database at one moment. Whoever opens one closes it."""

    @property
    def version(self) -> int:
        """Changes with each batch."""

    @property
    def format(self) -> int:
        """The version of the format on disk, or 0 if it is not a database of leapd's."""

    def pairs(self, attribute: int, parts: range) -> Column:
        """The paired objects and values in some of an attribute's PARTS, in any order.

        A triple's part depends on its object alone.
        """

    def size(self, table: Table) -> int:
        """How many records it has."""

    def faults(self, pause: Callable[[], None]) -> Iterator[str]:
        """The records that are damaged, and where the indices of triples disagree."""

    def close(self, reason: str = ...) -> None:
        """Whoever reads it later gets LimitExceeded, with that reason. It may be called twice."""

    def disown(self) -> None:
        """Closes it in the child of a fork, and leaves it open for the parent."""

    def get(self, table: Table, key: bytes, pause: Pause = never) -> bytes | None:
        """It pauses only for a huge record, once it has read it."""

    def get_many(self, table: Table, keys: Sequence[bytes]) -> list[tuple[bytes, bytes]]:
        """The records of those keys that have one."""

    def scan(self, table: Table, start: bytes, limit: int) -> list[tuple[bytes, bytes]]:
        """Records in order, from the first key that is not below `start`.

        Of datums, which may be huge, it can give fewer than `limit` although more follow.
        """


@dataclass(frozen=True)
class Batch:
    """`bulk` and `added` are new, and are stored before `erased` is removed."""

    bulk: Mapping[int, Relation]
    added: Iterable[Numbers]
    erased: Iterable[Numbers]
    records: dict[Table, Mapping[bytes, bytes | None]]
    """None removes a record."""
    ordered: Iterable[list[bytes]] = ()
    """Entries for the index of values in order, in sorted pieces. Some may be there already."""
    unordered: Iterable[bytes] = ()
    """Those to remove afterwards."""
    runs: Mapping[Table, Callable[[Pause], Iterable[Run]]] = field(default_factory=dict)
    """Further records, in order, which are made as they are stored."""


class Backend(Protocol):
    """Its methods, and those of its snapshots, fail with StorageError."""

    damage: str | None
    """What a read has found to be damaged, if anything."""

    def snapshot(self) -> Snapshot:
        """Raises LimitExceeded if too many are open. A writer makes room by closing one."""

    def apply(self, batch: Batch, breathe: Callable[[], None]) -> None:
        """Stores all of it durably, or none. After a failure, `recover` and look which it was.

        It calls `breathe` now and then, so that readers can be served meanwhile. Any thread
        may call it, while another reads.
        """

    def recover(self) -> None:
        """Makes the outcome of a failed `apply` final. It may have to close all snapshots."""

    def structural_faults(self, nap: Callable[[], None]) -> list[str]:
        """Damage that would make it unsafe to read everything. The caller holds a snapshot."""

    def disk_bytes(self) -> int: ...

    def copy_to(self, path: str) -> None:
        """Writes the latest snapshot, durably, into an empty directory. Any thread may call it."""

    def close(self) -> None: ...

    def disown(self) -> None:
        """Closes it in the child of a fork, and leaves it open for the parent."""
