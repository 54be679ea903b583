"""The built-in operators, and indexing. Each failure is a DOMAIN ERROR."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from leapclassics.interp700.values import (
    INTEGERS,
    MAX_DIMENSIONS,
    Array,
    Value,
    check_size,
    domain_error,
    normal,
    shape_of,
    type_of,
)

_Function = Callable[[Any, Any], Any]
_NUMBER, _BOOLEAN, _STRING = "a number", "a Boolean", "a string"
_CLASSES = {"INTEGER": _NUMBER, "REAL": _NUMBER, "BOOLEAN": _BOOLEAN, "STRING": _STRING}


def _classes(*values: Value) -> set[str]:
    """An empty array goes with any other."""
    return {_CLASSES[type_of(each)] for each in values if 0 not in shape_of(each)}


def _require(wanted: str, *values: Value) -> None:
    if others := _classes(*values) - {wanted}:
        raise domain_error(f"this needs {wanted}, and not {min(others)}")


def _spelled(shape: Sequence[int]) -> str:
    return " by ".join(map(str, shape)) or "a scalar"


def _common_shape(a: Value, b: Value) -> tuple[int, ...]:
    left, right = shape_of(a), shape_of(b)
    if left and right and left != right:
        raise domain_error(f"the shapes differ: {_spelled(left)} and {_spelled(right)}")
    return left or right


def _arithmetic(function: _Function, a: Any, b: Any) -> Value:
    if type(a) in (int, float) and type(b) in (int, float):
        if function is operator.truediv and not b:
            raise domain_error("division by zero")
        result = function(a, b)
        fits = result in INTEGERS if type(result) is int else math.isfinite(result)
    else:
        _require(_NUMBER, a, b)
        _common_shape(a, b)
        result, fits = _on_arrays(function, np.asarray(a), np.asarray(b))
    if not fits:
        raise domain_error("the result is too large")
    value: Value = result
    return value


def _on_arrays(function: _Function, a: Array, b: Array) -> tuple[Value, bool]:
    if function is operator.truediv and a.size and not b.all():
        raise domain_error("division by zero")
    with np.errstate(all="ignore"):
        result = function(a, b)
    if result.dtype.kind == "f":
        return normal(result), bool(np.isfinite(result).all())
    # numpy wraps silently. A cell that wrapped is a multiple of 2**64 away from its estimate.
    estimate = function(a.astype(np.float64), b.astype(np.float64))
    return normal(result), bool((abs(estimate - result) < 2.0**63).all())


def _comparison(function: _Function, a: Any, b: Any) -> Value:
    if type(a) is type(b) and not isinstance(a, np.ndarray):
        return bool(function(a, b))
    shape = _common_shape(a, b)
    if len(classes := _classes(a, b)) > 1 and function not in (operator.eq, operator.ne):
        raise domain_error(f"there is no order between {' and '.join(sorted(classes))}")
    if len(classes) > 1 or 0 in shape:
        return normal(np.full(shape, function is operator.ne))
    return normal(np.asarray(function(a, b)))


def _logic(function: _Function, a: Value, b: Value) -> Value:
    _require(_BOOLEAN, a, b)
    _common_shape(a, b)
    return normal(np.asarray(function(a, b)))


def _concatenate(a: Value, b: Value) -> Value:
    if isinstance(a, str) and isinstance(b, str):
        check_size([len(a) + len(b)])
        return a + b
    if _STRING in (classes := _classes(a, b)) or len(classes) > 1:
        raise domain_error("$CAT joins two strings, or numbers, or Booleans")
    parts = [np.atleast_1d(each) for each in (a, b)]
    if any(part.ndim > 1 for part in parts):
        raise domain_error("$CAT joins scalars and vectors only")
    check_size([sum(part.size for part in parts)])
    return normal(np.concatenate([part for part in parts if part.size] or parts))


def _reshape(sizes: Value, cells: Value) -> Value:
    is_shape = type_of(sizes) == "INTEGER" and len(shape_of(sizes)) <= 1
    shape = np.atleast_1d(sizes).tolist() if is_shape else []
    if not 1 <= len(shape) <= MAX_DIMENSIONS or min(shape) < 0:
        raise domain_error(f"a shape is 1 to {MAX_DIMENSIONS} integers, none of them negative")
    check_size(shape)
    if isinstance(cells, str):
        raise domain_error("an array cannot hold strings")
    source, count = np.ravel(cells), math.prod(shape)
    if count and not source.size:
        raise domain_error("there are no cells to repeat")
    return normal(np.tile(source, count // max(source.size, 1) + 1)[:count].reshape(shape))


def _iota(count: Value) -> Value:
    if type(count) is not int or count < 0:
        raise domain_error("$IOTA needs one integer, which is not negative")
    check_size([count])
    return np.arange(1, count + 1, dtype=np.int64)


def _shape(value: Value) -> Value:
    return np.array([len(value)] if isinstance(value, str) else shape_of(value), dtype=np.int64)


def _sign(value: Value) -> Value:
    _require(_NUMBER, value)
    return normal(np.sign(np.asarray(value)).astype(np.int64))


def _needs(count: str) -> Callable[..., Value]:
    def refuse(*_: Value) -> Value:
        raise domain_error(f"this operator needs {count}")

    return refuse


UNARY: dict[str, Callable[[Value], Value]] = {
    "+": partial(_arithmetic, operator.add, 0),
    "-": partial(_arithmetic, operator.sub, 0),
    "*": _sign,
    "/": _needs("a left operand"),
    "~": partial(_logic, operator.xor, True),
    "IOTA": _iota,
    "RHO": _shape,
    "CAT": _needs("a left operand"),
}
BINARY: dict[str, Callable[[Value, Value], Value]] = {
    "+": partial(_arithmetic, operator.add),
    "-": partial(_arithmetic, operator.sub),
    "*": partial(_arithmetic, operator.mul),
    "/": partial(_arithmetic, operator.truediv),
    "<": partial(_comparison, operator.lt),
    ">": partial(_comparison, operator.gt),
    "<=": partial(_comparison, operator.le),
    ">=": partial(_comparison, operator.ge),
    "=": partial(_comparison, operator.eq),
    "<>": partial(_comparison, operator.ne),
    "^": partial(_logic, operator.and_),
    "|": partial(_logic, operator.or_),
    "IOTA": _needs("nothing on its left"),
    "RHO": _reshape,
    "CAT": _concatenate,
}


def truth_of(condition: Value) -> bool:
    if type(condition) is not bool and (type_of(condition), np.size(condition)) != ("BOOLEAN", 1):
        raise domain_error("a condition must be one Boolean")
    return bool(condition)


def _selection(base: Value, subscripts: Sequence[Any]) -> tuple[tuple[Any, ...], list[int]]:
    """numpy's index for the subscripts, and the shape of what they select."""
    bounds = (len(base),) if isinstance(base, str) else shape_of(base)
    if len(subscripts) != len(bounds):
        raise domain_error(f"this value takes {len(bounds)} subscripts, and not {len(subscripts)}")
    shape = []
    for each, bound in zip(subscripts, bounds, strict=True):
        if type(each) is int:
            is_within = 1 <= each <= bound
        elif type_of(each) == "INTEGER" and each.ndim == 1:
            is_within = bool(((each >= 1) & (each <= bound)).all())
            shape.append(each.size)
        else:
            raise domain_error("a subscript must be an integer, or a vector of them")
        if not is_within:
            raise domain_error(f"a subscript is outside 1 to {bound}")
    if not shape:
        return tuple(each - 1 for each in subscripts), shape
    check_size(shape)
    return np.ix_(*(np.atleast_1d(each) - 1 for each in subscripts)), shape


def indexed(base: Any, subscripts: Sequence[Value]) -> Value:
    index, shape = _selection(base, subscripts)
    if isinstance(base, str):
        return "".join(base[each] for each in np.atleast_1d(index[0]).tolist())
    return normal(base[index].reshape(shape) if shape else base[index])


def replaced(base: Any, subscripts: Sequence[Value], new: Value) -> Value:
    """Changes an array in place, unless it may be shared."""
    index, shape = _selection(base, subscripts)
    if isinstance(base, str):
        positions = np.atleast_1d(index[0]).tolist()
        if not isinstance(new, str) or len(new) != len(positions):
            raise domain_error(f"this needs a string of length {len(positions)}")
        characters = list(base)
        for position, character in zip(positions, new, strict=True):
            characters[position] = character
        return "".join(characters)
    if isinstance(new, str) or len(_classes(base, new)) > 1:
        raise domain_error(f"{type_of(new)} cannot go into an array of {type_of(base)}")
    if list(shape_of(new)) not in ([], shape):
        raise domain_error(f"the shapes differ: {_spelled(shape)} and {_spelled(shape_of(new))}")
    result: Array = base
    if 0 in shape:
        return result
    kind = np.float64 if type_of(new) == "REAL" else base.dtype
    result = result.astype(kind, copy=not base.flags.writeable)
    result[index] = np.reshape(new, [axis.size for axis in index]) if shape_of(new) else new
    return result
