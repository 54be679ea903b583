"""Calls on records, which are the triples of one object as a dict, and on declarations."""

import builtins
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from itertools import chain, islice, starmap
from operator import length_hint
from typing import Any

from leapclient import kinds
from leapclient.calls.call import Call, Caller
from leapclient.calls.transactions import atomically
from leapclient.errors import InvalidValue
from leapclient.reports import Declaration
from leapclient.steps import Link, Steps
from leapclient.values import TYPES, Triple, Value, set_of

Records = Mapping[Any, Mapping[Any, Any]] | Iterable[tuple[Value, Mapping[Any, Any]]]

_CELLS_IN_BATCH = 300_000
_BYTES_IN_BATCH = 2**23
_DEEPEST = 64
_SEVERAL = list, tuple, set, frozenset
_LONE = frozenset([*TYPES.values(), type(None)]) - {dict, Triple}
"""The types of a field that is sent as it is."""


def declare(
    self: object,
    attribute: str,
    *,
    one: bool = False,
    unique: bool = False,
    many: bool = False,
    type: builtins.type | str | None = None,
) -> Call[None]:
    """Stores rules for an attribute, in place of any earlier ones. They bind every writer.

    Args:
        attribute: Its name.
        one: An object may have at most one value.
        unique: A value may belong to at most one object.
        many: `get` gives its values as a list, however many they are.
        type: That of every value: str, int, float, bool, datetime, date, Decimal, UUID, bytes,
            dict, Item or Triple. Its name will do too, such as "text" or "integer".

    Raises:
        ConstraintError: The triples that are stored break the rules.
        InvalidValue: It is both `one` and `many`, or the type is none of those.
    """
    if not (type is None or isinstance(type, str) or type in TYPES.values()):
        listed = ", ".join(each.__name__ for each in TYPES.values())
        raise InvalidValue(f"declare: type must be one of {listed}, not {type!r:.80}")
    name = next((name for name, each in TYPES.items() if each is type), type)
    return Call("declare", [attribute, one, unique, many, name])


def undeclare(self: object, attribute: str) -> Call[None]:
    """Removes the rules for `attribute`. Its triples stay.

    Raises:
        NotFound: It has none.
    """
    return Call("undeclare", [attribute])


def declarations(self: object) -> Call[list[Declaration]]:
    """Lists what has been declared.

    Returns:
        A Declaration for each attribute, in the order of their names.
    """

    def read(found: list[Any]) -> list[Declaration]:
        return [Declaration(a, o, u, m, TYPES.get(type_)) for a, o, u, m, type_ in found]

    return Call("declarations", [], read)


def put(self: object, key: Value, record: Mapping[Any, Any]) -> Call[None]:
    """Replaces the values of the attributes that `record` names, all or none. The others stay.

    Args:
        key: The object of the triples.
        record: Each attribute's value. A list, tuple or set is several values, and None is none.
            A dict is one value, a document.

    Raises:
        ConstraintError: It would break a declaration.
        InvalidValue: A part is not an item.
        RunError: A trigger failed.
    """
    return Call("put", [[_encoded(key, record)]])


def put_many(self: Caller, records: Records) -> Steps[None]:
    """Does `put` for many records, all or none.

    Args:
        records: A map from each key to its record, or pairs of the two.

    Raises:
        ConstraintError: It would break a declaration.
        InvalidValue: A part is not an item.
        RunError: A trigger failed.
    """
    batches = _in_batches(records)
    first = list(islice(batches, 2))
    steps = _put_batches(self._link, chain(first, batches))
    return atomically(self._link, steps) if len(first) > 1 else steps


def _put_batches(link: Link, batches: Iterable[list[Any]]) -> Steps[None]:
    for batch in batches:
        yield partial(link.request, "put_many", batch)


def encoded_records(records: Records) -> Iterator[list[Any]]:
    return starmap(_encoded, _pairs(records))


def _pairs(records: Records) -> Iterable[Sequence[Any]]:
    if not isinstance(records, Iterable):
        raise InvalidValue(f"put_many takes a map from keys to records, not {records!r:.80}")
    return records.items() if isinstance(records, Mapping) else map(_checked_pair, records)


def _checked_pair(pair: object) -> Sequence[Any]:
    if not isinstance(pair, (tuple, list)) or len(pair) != 2:
        raise InvalidValue(f"put_many takes pairs of a key and a record, not {pair!r:.80}")
    return pair


def _encoded(key: object, record: Mapping[Any, Any]) -> list[Any]:
    if type(record) is not dict and not isinstance(record, Mapping):
        raise InvalidValue(f"the record of {key!r:.80} must be a dict, not {record!r:.80}")
    return [key, [[attribute, _several(value)] for attribute, value in record.items()]]


def _several(value: object) -> list[Any]:
    if isinstance(value, _SEVERAL) and not isinstance(value, Triple):
        return list(value)
    return [] if value is None else [value]


def _in_batches(records: Records) -> Iterator[list[list[Any]]]:
    """The arguments of each `put_many`, which are small enough for one request."""
    batch: list[list[Any]] = [[], [], [], []]
    keys, counts, attributes, values = batch
    own: Collection[Any]
    cells = size = 0
    for key, record in _pairs(records):
        if type(record) is dict and _LONE.issuperset(map(type, own := record.values())):
            attributes += record
            values += own
            size += sum(map(length_hint, own))
        else:
            own = _encoded(key, record)[1]
            for attribute, several in own:
                attributes.append(attribute)
                values.append(several)
                cells += len(several)
                size += sum(map(_size_of, several))
        keys.append(key)
        counts.append(len(own))
        cells += 1 + 5 * len(own)
        size += len(key) if type(key) is str else _size_of(key)
        if cells > _CELLS_IN_BATCH or size > _BYTES_IN_BATCH:
            yield batch
            keys, counts, attributes, values = batch = [[], [], [], []]
            cells = size = 0
    if keys:
        yield batch


def _size_of(value: object) -> int:
    if isinstance(value, (str, bytes)):
        return len(value)
    return len(repr(kinds.DOCUMENT.plain(value))) if isinstance(value, dict) else 0


def get(self: object, key: Value, attributes: Sequence[Any] | None = None) -> Call[dict[Any, Any]]:
    """Reads the record of an object.

    Args:
        key: The object.
        attributes: Those to read, or None for all that it has. A dict among them follows links:
            `{"owner": ["email"]}` gives the owner's record with that attribute, and
            `{"owner": None}` all of it.

    Returns:
        A dict. A lone value stands as itself. Several, or any number if the attribute is declared
        `many`, are a list in ORDER BY's order. An attribute that was asked for and is missing has
        None. If all were asked for and there are none, the dict is empty.

    Raises:
        InvalidValue: The key or an attribute is not an item.
    """
    return Call("get", [[key], _wanted(attributes)], lambda found: _record(found[0]))


def get_many(
    self: object, keys: Iterable[Value], attributes: Sequence[Any] | None = None
) -> Call[list[dict[Any, Any]]]:
    """Does `get` for each of `keys`, with the same `attributes`, at one moment.

    Returns:
        The records, in the order of the keys.

    Raises:
        InvalidValue: A key or an attribute is not an item.
    """
    if isinstance(keys, str | bytes | Triple) or not isinstance(keys, Iterable):
        raise InvalidValue(f"get_many takes a list of keys, not {keys!r:.80}")
    return Call("get", [list(keys), _wanted(attributes)], lambda found: list(map(_record, found)))


def _wanted(attributes: object, depth: int = 0) -> list[Any] | None:
    if attributes is None:
        return None
    if isinstance(attributes, Mapping):
        attributes = [attributes]
    if isinstance(attributes, str | bytes) or not isinstance(attributes, Iterable):
        raise InvalidValue(f"the attributes must be a list, as in [{attributes!r:.80}]")
    if depth > _DEEPEST:
        raise InvalidValue("the attributes are nested too deeply")
    wanted: list[Any] = []
    for each in attributes:
        if isinstance(each, Mapping):
            wanted += [[link, _wanted(further, depth + 1)] for link, further in each.items()]
        else:
            wanted.append([each])
    return wanted


def _record(fields: list[Any]) -> dict[Any, Any]:
    record = {}
    for attribute, is_list, are_links, values in fields:
        found = list(map(_record, values)) if are_links else values
        key = attribute if type(attribute) is str else set_of([attribute]).pop()
        record[key] = found if is_list else found[0] if found else None
    return record


def increment(self: object, item: Value, by: int | float | Decimal = 1) -> Call[Any]:
    """Adds `by` to the datum of `item`, which starts from 0.

    Returns:
        The new datum.

    Raises:
        InvalidValue: The datum is not a number, or the sum does not fit.
    """
    return Call("increment", [item, by])
