"""Keeps numpy from starting threads for linear algebra, of which leapd does none."""

import os


def keep_to_one() -> None:
    """It makes numpy's import cheaper. Call it before that, and only if no user's Python runs."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
