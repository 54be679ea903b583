"""leap interp700."""

from argparse import Namespace

from leapclassics.base.console import Console
from leapclassics.base.system import Host, System
from leapclassics.interp700.session import Session


def _run(_: Namespace, host: Host) -> int:
    console = Console(host)
    Session(host.database(), console).converse()
    return int(console.has_failed)


SYSTEM = System("leap interp700 --db library", _run)
