"""SIMPL-T, run by its h-graph models, and the HGL primitives that the models are written in.

Only the names in `__all__` are public.
"""

from leapclassics.simplt.hgl import HGraph

__all__ = ["HGraph"]
