"""Tells systemd, if it is there, how the daemon is doing. sd_notify(3) has the protocol."""

from __future__ import annotations

import logging
import os
import socket

import trio

_log = logging.getLogger("leapd")

_SIGNS_IN_PERIOD = 4


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            # An at sign stands for the zero byte of an abstract address.
            manager.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
    except OSError as error:
        _log.warning("cannot notify systemd: %s", error.strerror or error)


async def feed_watchdog() -> None:
    """It runs in the loop that serves requests, so the signs of life stop if that loop hangs."""
    microseconds, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", ours) == ours:
        while int(microseconds):
            notify("WATCHDOG=1")
            await trio.sleep(int(microseconds) / 1e6 / _SIGNS_IN_PERIOD)
