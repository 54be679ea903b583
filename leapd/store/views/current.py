"""The view of a program, which changes whenever the program commits."""

from collections.abc import Callable
from typing import Any

from leapd.store.views.view import View


class CurrentView:
    """Stands for whichever view is open, so that a FOREACH can go on after a commit in its body."""

    def __init__(self, open_view: Callable[[], View]) -> None:
        self._open_view = open_view

    def __getattr__(self, name: str) -> Any:
        method = self.__dict__[name] = getattr(self._open_view(), name)
        return method

    def forget(self) -> None:
        self.__dict__ = {"_open_view": self._open_view}


def top_layer(view: View | CurrentView) -> View:
    """For code that looks at a view's layers. Good until the program's next commit."""
    return view._open_view() if isinstance(view, CurrentView) else view
