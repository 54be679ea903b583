"""How a daemon is set up. Each field is an option of the `leapd` command."""

from __future__ import annotations

from dataclasses import dataclass, field

from leapd.cluster.settings import ClusterSettings
from leapd.limits import Limits


@dataclass(frozen=True)
class Settings:
    directory: str
    listen: str | None = None
    tokens: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_ca: str | None = None
    allow_plaintext: bool = False
    metrics: str | None = None
    files: str | None = None
    slow: float = 1
    connections: int = 4096
    open_results: int = 10_000
    greetings: int = 1024
    reply: float = 128
    readonly_jobs: int = 100
    readonly_memory: float | None = None
    """None stands for the limit `memory`."""
    limits: Limits = field(default_factory=Limits)
    cluster: ClusterSettings | None = None
