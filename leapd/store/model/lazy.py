"""numpy, loaded at its first use: small queries and programs never need it."""

from typing import TYPE_CHECKING, Any

from leapd.tasks.signals import import_whole

if TYPE_CHECKING:
    import numpy as np

    Column = np.ndarray[Any, np.dtype[Any]]
else:

    class _Numpy:
        def __getattr__(self, name: str) -> Any:
            found = getattr(import_whole("numpy"), name)
            setattr(self, name, found)
            return found

    np = _Numpy()
    Column = Any

__all__ = ["Column", "np"]
