"""All that a running program can reach: items, processes, events, a terminal and files.

In a program an item is its number. Whatever a host refuses, it refuses with a Fault.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Protocol

from leaplang.errors import Fault
from leaplang.pattern import Pattern

ANY = 0
BINDIT = 1
MAINPI = 2
EVENT_TYPE = 3

Constant = str | int | float | bool


class Terminated(BaseException):
    """Thrown into a process to end it. Its CLEANUP procedures run as this passes."""


class Abandoned(BaseException):
    """Thrown into a process whose job is over. No more of the program may run."""


class Halted(Fault):
    """The program has stopped itself. A host ends all its processes, and lets the job end well."""


class Items(Protocol):
    """The items and triples of one job.

    A datum is None, an int, a float, a str, or an ItemSet, ItemList or Array (see
    leaplang.runtime.values); these are stored. Any other object is kept for this job alone, and
    hides the stored datum. A set, list or array that `datum` gave may be changed in place; fetch
    a set or a list afresh for each change. Set `has_escaped` on an array to keep it past a commit.
    """

    def declare(self, name: str, datum: object, is_exact: bool) -> int:
        """The item for a declaration, by its name. It takes `datum` unless it has one already."""

    def constant(self, value: Constant | datetime) -> int:
        """The item for an exact name, a number, a truth value or a time."""

    def new(self, datum: object) -> int: ...

    def delete(self, item: int) -> None:
        """Also erases the triples that mention it."""

    def exists(self, item: int) -> bool: ...

    def datum(self, item: int) -> object:
        """A number item gives its own value; TRUE gives -1 and FALSE 0."""

    def set_datum(self, item: int, datum: object) -> None: ...

    def props(self, item: int) -> int: ...

    def set_props(self, item: int, props: int) -> None: ...

    def value(self, item: int) -> Constant | None:
        """The name, number or truth value that `constant` would give this item for."""

    def name(self, item: int) -> str | None: ...

    def named(self, name: str) -> int | None: ...

    def set_name(self, item: int, name: str | None) -> None: ...

    def parts(self, item: int) -> tuple[int, int, int] | None:
        """The triple that a bracketed item stands for."""

    def bracket(self, attribute: int, object_: int, value: int) -> int:
        """The bracketed item of a triple that has been made; created if need be."""

    def make(self, attribute: int, object_: int, value: int) -> None: ...

    def erase(self, attribute: int, object_: int, value: int) -> None:
        """Erases one triple, if it is there, and deletes its bracketed item."""

    def has(self, attribute: int, object_: int, value: int) -> bool:
        """Whether any triple matches. Here and in `triples`, ANY is a wildcard."""

    def triples(self, attribute: int, object_: int, value: int) -> list[tuple[int, int, int]]: ...

    def search(self, pattern: Pattern, slots: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """The values of the pattern's outputs, for each match, through the query planner.

        The program may do anything between two rows. No row rests on an erased triple.
        An output whose slot was not FREE comes back as it went in.
        """

    def rows_of_rule(self, name: str, arguments: Sequence[int]) -> list[int]:
        """The items of each row of a stored rule, one row after another.

        An argument that is BINDIT is found, and the others come back as they went in.
        """


class Processes(Protocol):
    """SAIL's scheduler. Each process runs on its own greenlet, and may start others.

    Options are the words that SYS:PROCES.DEF builds.
    """

    @property
    def current(self) -> int: ...

    @property
    def switches(self) -> int:
        """How often a process has been given the processor; a new quantum starts each time."""

    def sprout(self, item: int, body: Callable[[], object], options: int, priority: int) -> None:
        """`priority` is the one to use; the field in `options` is not read."""

    def terminate(self, item: int) -> None: ...

    def suspend(self, item: int) -> None: ...

    def resume(self, item: int, passed: int, options: int) -> int: ...

    def join(self, items: Iterable[int]) -> None: ...

    def reschedule(self) -> None: ...

    def make_ready(self, item: int) -> None:
        """Readies a suspended process and goes on, as DFRINT does with INTPRO."""

    def status(self, item: int) -> int: ...

    def caller(self, item: int) -> int: ...

    def set_priority(self, item: int, priority: int) -> None: ...

    def sleep(self, seconds: float) -> None:
        """Commits, and suspends the current process for that long."""

    def when_idle(self, take_interrupts: Callable[[], None] | None) -> None:
        """While set, a job with no one to run calls this at each clock tick, and does not fail."""


class Events(Protocol):
    def make_type(self, item: int) -> None: ...

    def cause(self, type_: int, notice: int, options: int) -> None: ...

    def interrogate(self, type_: int, options: int) -> int: ...

    def interrogate_several(self, types: Sequence[int], options: int) -> int: ...

    def cause1(self, type_: int, notice: int, options: int) -> None: ...

    def askntc(self, type_: int, options: int) -> int: ...

    def answer(self, type_: int, notice: int, process: int) -> int: ...

    def set_cause_procedure(
        self, type_: int, procedure: Callable[[int, int, int], object]
    ) -> None: ...

    def set_interrogate_procedure(
        self, type_: int, procedure: Callable[[int, int], int]
    ) -> None: ...

    def notices(self, type_: int) -> list[int]: ...

    def set_notices(self, type_: int, notices: Sequence[int]) -> None: ...

    def waiters(self, type_: int) -> list[int]: ...

    def set_waiters(self, type_: int, processes: Sequence[int]) -> None:
        """Reorders them or takes some out. Those stay suspended until they are answered."""


class Role:
    """The datum of an item that the host has made a process or an event type."""

    __slots__ = ()
    typeit: int


class Terminal(Protocol):
    def write(self, text: str) -> None:
        """Takes the program's own characters. The host turns CR LF into a newline."""

    def warn(self, text: str) -> None:
        """A message for the user that is not the program's output."""

    def read(self) -> str:
        """Commits and waits for more input, with plain newlines. At its end, gives ""."""

    def has_input(self) -> bool:
        """Whether `read` would give some text at once."""

    def is_exhausted(self) -> bool:
        """Whether it is known that `read` will never give any more."""


class Files(Protocol):
    """The files that a program may use. Names ignore case. Failures are OSErrors."""

    def read(self, name: str) -> bytes: ...

    def write(self, name: str, content: bytes) -> None:
        """Creates or replaces a file, whole."""

    def check_writable(self, name: str) -> None:
        """Fails as `write` would, but changes nothing."""

    def rename(self, name: str, new_name: str) -> None: ...

    def remove(self, name: str) -> None: ...


class Host(Protocol):
    @property
    def items(self) -> Items: ...

    @property
    def processes(self) -> Processes: ...

    @property
    def events(self) -> Events: ...

    @property
    def terminal(self) -> Terminal: ...

    @property
    def files(self) -> Files: ...

    def commit(self) -> None: ...

    def reserve(self, size: int) -> None:
        """Refuses if the program may not allocate that many more bytes.

        Other jobs may run meanwhile, but none of this program's processes or interrupts.
        """

    def breathe(self) -> None:
        """Lets other jobs run, if it is their turn. It never raises."""

    def pause(self) -> None:
        """Lets other jobs run. Called soon after each `Run.request_pause`."""
