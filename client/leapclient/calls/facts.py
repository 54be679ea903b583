"""Calls on triples and items."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

from leapclient import uploads
from leapclient.calls.call import Call, Caller, Opening, Pattern
from leapclient.calls.transactions import atomically
from leapclient.rows import as_triple
from leapclient.steps import Link, Steps
from leapclient.values import ANY, Datum, Item, Value


def make(self: object, attribute: Value, object: Value, value: Value) -> Call[bool]:
    """Stores the triple "`attribute` of `object` is `value`".

    Returns:
        True if it is new.

    Raises:
        InvalidValue: A part is not an item.
        RunError: A trigger failed.
    """
    return Call("make", [attribute, object, value])


def make_many(self: Caller, triples: Iterable[Sequence[Any]]) -> Steps[int]:
    """Stores many triples, all or none.

    Args:
        triples: Tuples or lists of (attribute, object, value).

    Returns:
        How many were new.

    Raises:
        InvalidValue: One is not a triple of items.
        RunError: A trigger failed.
    """
    batches = uploads.in_batches(triples)
    first = list(islice(batches, 2))
    steps = _make_batches(self._link, chain(first, batches))
    return atomically(self._link, steps) if len(first) > 1 else steps


def _make_batches(link: Link, batches: Iterable[list[Any]]) -> Steps[int]:
    new = 0
    for batch in batches:
        new += (yield partial(link.request, "make_many", [batch]))[0]
    return new


def erase(self: object, attribute: Pattern, object: Pattern, value: Pattern) -> Call[int]:
    """Erases the triples that match `attribute`, `object` and `value`, each an item or ANY.

    Returns:
        How many were erased.

    Raises:
        InvalidValue: A part is neither an item nor ANY.
        RunError: A trigger failed.
    """
    return Call("erase", [attribute, object, value])


def has(self: object, attribute: Pattern, object: Pattern, value: Pattern) -> Call[bool]:
    """Looks for a triple that matches `attribute`, `object` and `value`, each an item or ANY.

    Returns:
        Whether there is one.

    Raises:
        InvalidValue: A part is neither an item nor ANY.
    """
    return Call("has", [attribute, object, value])


def triples(
    self: object, attribute: Pattern = ANY, object: Pattern = ANY, value: Pattern = ANY
) -> Opening:
    """Finds the triples that match `attribute`, `object` and `value`, each an item or ANY.

    Returns:
        A stream of Triples.

    Raises:
        InvalidValue: A part is neither an item nor ANY.
    """
    return "triples", [attribute, object, value], as_triple


def new(self: object, datum: Datum | None = None, name: str | None = None) -> Call[Item | str]:
    """Creates an item.

    Args:
        datum: Its datum, if it is to have one.
        name: Its name, if it is to have one.

    Returns:
        The name, or an Item if it is nameless.

    Raises:
        InvalidValue: The name is taken, or the datum cannot be stored.
    """
    return Call("new", [datum, name])


def datum(self: object, item: Value) -> Call[Any]:
    """Reads the datum of `item`. A number is its own datum.

    Returns:
        The datum, or None if it has none.

    Raises:
        InvalidValue: It is not an item.
        NotFound: It is an Item or a Triple that the database does not have.
    """
    return Call("datum", [item])


def set_datum(self: object, item: Value, value: Datum | None) -> Call[None]:
    """Makes `value` the datum of `item`. None takes the datum away.

    Raises:
        InvalidValue: The item cannot have a datum, or the value cannot be one.
        NotFound: The item is an Item or a Triple that the database does not have.
    """
    return Call("set_datum", [item, value])


def props(self: object, item: Value) -> Call[int]:
    """Reads the PROPS of `item`.

    Returns:
        Its twelve bits, which are 0 until they are set.

    Raises:
        InvalidValue: It is not an item.
        NotFound: It is an Item or a Triple that the database does not have.
    """
    return Call("props", [item])


def set_props(self: object, item: Value, value: int) -> Call[None]:
    """Sets the PROPS of `item` to `value`.

    Raises:
        InvalidValue: The value is not from 0 to 4095.
        NotFound: The item is an Item or a Triple that the database does not have.
    """
    return Call("set_props", [item, value])


def delete(self: object, item: Value) -> Call[None]:
    """Deletes `item`, with its datum and every triple that mentions it.

    Raises:
        InvalidValue: It is not an item.
        NotFound: It is an Item or a Triple that the database does not have.
    """
    return Call("delete", [item])
