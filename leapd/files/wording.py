"""Pieces of the notes and errors of a load."""

import shlex
from collections.abc import Sequence

_MOST_LISTED = 20


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(f"{name:.60}" for name in names[:_MOST_LISTED])
    return shown + (f" and {len(names) - _MOST_LISTED:,} more" if names[_MOST_LISTED:] else "")


def option(flag: str, argument: str) -> str:
    """As it is typed in a shell."""
    return f"{flag} {shlex.quote(argument[:100])}"


def lacks_extra(work: str, extra: str, package: str) -> str:
    return (
        f"{work} needs the extra leapd[{extra}]; where the database runs, "
        f"add it with: pip install {package}"
    )
