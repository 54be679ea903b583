"""The one rule for when text, in a file or on the command line, is a number."""

import math
import re

from leapclient.values import INTEGERS

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
# Without a point, an exponent needs its sign: 2310009E13 is the name of a gene.
_REAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+([eE][-+]?[0-9]+)?|[eE][-+][0-9]+)")


def number_or_text(text: str) -> str | int | float:
    if _INTEGER.fullmatch(text):
        return int(text) if int(text) in INTEGERS else text
    if _REAL.fullmatch(text) and math.isfinite(real := float(text)):
        return real
    return text
