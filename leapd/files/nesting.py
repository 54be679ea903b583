"""The limit on how deeply JSON may nest."""

import re
from itertools import accumulate

DEEPEST = 200
TOO_DEEP = "this is nested too deeply"

_STEPS = {"[": 1, "{": 1, "]": -1, "}": -1}
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.?)*+"?|[^][{}"]++)++')


def is_too_deep(text: str) -> bool:
    """While any program runs, Python's own limit is too high to keep the parser on its stack."""
    if text.count("[") + text.count("{") <= DEEPEST:
        return False
    steps = map(_STEPS.__getitem__, _ALL_BUT_BRACKETS.sub("", text))
    depths = list(accumulate(steps, initial=0))
    return max(depths) - min(depths) > DEEPEST
