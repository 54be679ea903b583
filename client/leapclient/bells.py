"""How threads wait for each other. Unlike a Condition, it stays sound if Ctrl-C comes anywhere."""

import threading

_MAIN_THREAD_NAP = 0.1
_NAP = 0.5


def nap(seconds: float) -> float:
    """How much of a wait to do at once.

    A waiter looks again after each nap. That makes up for a signal that went to another thread, for
    a ring that Ctrl-C cut short, and for a reply that a signal handler's call has read.
    """
    is_main = threading.get_ident() == threading.main_thread().ident
    return min(seconds, _MAIN_THREAD_NAP if is_main else _NAP)


def is_held_here(condition: threading.Condition) -> bool:
    """Whether the calling thread has a condition's lock, without which it refuses to notify."""
    try:
        condition.notify(0)
    except RuntimeError:
        return False
    return True


class Bells:
    """Hang a bell while holding the lock that guards the condition, and wait after releasing it."""

    def __init__(self) -> None:
        self.hung: dict[int, threading.Lock] = {}

    def hang(self) -> threading.Lock:
        bell = threading.Lock()
        bell.acquire()
        self.hung[threading.get_ident()] = bell
        return bell

    def ring(self) -> None:
        hung, self.hung = self.hung, {}
        for bell in hung.values():
            bell.release()
