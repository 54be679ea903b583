"""Keeps signal handlers out of the middle of the engine's work, in process.

Python runs a handler on the main thread between any two calls, and what the handler raises, as
Ctrl-C's does, could leave a commit half made. So while the main thread changes anything, a stand-in
takes each handler's place. The real one runs where the task pauses or sleeps, or when it is done.
"""

from __future__ import annotations

import importlib
import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType, ModuleType

from leapclient.forks import watch_for_fork

# Only speed rests on this: the wrappers in `signal` convert enums, which takes as long as a write.
_signal = sys.modules.get("_signal", signal)

_NAMES = "SIGINT", "SIGTERM", "SIGALRM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2"
_SIGNALS = tuple(int(signal.Signals[name]) for name in _NAMES)

_Handler = Callable[[int, FrameType | None], object]


class Shield:
    """Only the main thread may use one."""

    def __init__(self, on_signal: Callable[[], None]) -> None:
        self.is_up = False
        self.lets_through = False
        """Set while the task waits, and holds nothing that a handler could need or break."""
        self.pending: list[tuple[int, FrameType | None]] = []
        self._on_signal = on_signal
        self._handlers: dict[int, _Handler] = {}
        self._stand_in = self._note
        self._seen: tuple[object, ...] = ()
        """What all the signals were last found to have, since that seldom changes."""
        watch_for_fork(self)

    def put_up(self) -> None:
        if (found := tuple(map(_signal.getsignal, _SIGNALS))) != self._seen:
            self._handlers = {
                number: self._handlers[number] if handler is self._stand_in else handler
                for number, handler in zip(_SIGNALS, found, strict=True)
                if callable(handler)
            }
            self._seen = found
        self.is_up = True
        try:
            for number in self._handlers:
                _signal.signal(number, self._stand_in)
        except ValueError:
            # In a subinterpreter no handler can be set, and none runs.
            self._handlers = {}

    def take_down(self) -> None:
        """It may be repeated. A stand-in that is left in place passes its signal straight on."""
        self.is_up = False
        for number, handler in self._handlers.items():
            if _signal.getsignal(number) is self._stand_in:
                _signal.signal(number, handler)
        if self.pending:
            self.run_pending()

    def run_pending(self) -> None:
        while self.pending:
            number, frame = self.pending.pop(0)
            self._handlers[number](number, frame)

    def after_fork(self) -> None:
        self.pending = []
        self.take_down()

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self.is_up and not self.lets_through:
            self.pending.append((number, frame))
            self._on_signal()
        else:
            self._handlers[number](number, frame)


def import_whole(name: str) -> ModuleType:
    """For a module that can never be loaded again once a handler has interrupted its loading."""
    if name in sys.modules or threading.current_thread() is not threading.main_thread():
        return importlib.import_module(name)
    shield = Shield(lambda: None)
    try:
        shield.put_up()
        return importlib.import_module(name)
    finally:
        shield.take_down()
