"""The limits that an operator can set. docs/limits.md has these and the fixed ones."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from leapclient.errors import InvalidValue


def _limit(default: float, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Limits:
    hold: float = _limit(5, "seconds that a transaction may keep other writers waiting")
    snapshot: float = _limit(600, "seconds that a reader may keep a snapshot that is out of date")
    held_rows: float = _limit(10_000_000, "rows in one sort, grouping or distinct set")
    memory: float = _limit(1024, "megabytes that a job may take")
    processes: float = _limit(200_000, "live processes in a job")
    output: float = _limit(256, "megabytes that a job may print for a caller who waits")
    reaction: float = _limit(20, "seconds that a reaction's query may work for one commit")
    failures: float = _limit(5, "failed attempts after which a notice is set aside")

    def changed(self, changes: dict[str, Any]) -> Self:
        known = [each.name for each in fields(self)]
        for name, value in changes.items():
            if name not in known:
                raise InvalidValue(f"there is no limit {name!r}; there are {', '.join(known)}")
            if type(value) not in (int, float) or not value > 0:
                raise InvalidValue(f"the limit {name} must be a positive number, not {value!r}")
        return replace(self, **changes)
