"""Ctrl-C, put off until a running program is between two steps."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


class CtrlC:
    """Outside `deferred`, Ctrl-C raises KeyboardInterrupt as usual."""

    def __init__(self) -> None:
        self.pressed = False

    def deferred(self) -> AbstractContextManager[None]:
        """In this block Ctrl-C only sets `pressed`, for the work to look at and clear."""
        return _handled_by(self._note)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For a wait within `deferred`: in this block Ctrl-C raises KeyboardInterrupt."""
        with _handled_by(signal.default_int_handler):
            # It may have been pressed since the work last looked.
            if self.pressed:
                self.pressed = False
                raise KeyboardInterrupt
            yield

    def _note(self, *_: object) -> None:
        self.pressed = True


@contextmanager
def _handled_by(handler: Callable[..., object]) -> Iterator[None]:
    usual = signal.getsignal(signal.SIGINT)
    # A command in a shell's background ignores the signal, and only the main thread gets it.
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
