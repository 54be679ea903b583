"""How a daemon takes part in a cluster. It imports nothing, so that `leapd --help` can use it."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ClusterSettings:
    url: str = field(repr=False)
    """It may hold a password."""
    schema: str = "leapd"
    advertise: str | None = None
    lease: float = 5
    """In seconds. A leader that is silent for so long is replaced."""
    staleness: float = 10
    """A node that has not heard from PostgreSQL for so many seconds refuses reads."""
    log_megabytes: float = 8
    """The log grows by this much, or by the size of a snapshot if that is more, before the next."""

    @property
    def beat(self) -> float:
        """The seconds between two heartbeats."""
        return min(self.lease, self.staleness) / 5

    @property
    def retry(self) -> float:
        """The seconds between two tries to reach a PostgreSQL that is away."""
        return min(self.beat, 1) / 5
