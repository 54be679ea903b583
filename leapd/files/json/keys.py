"""Finds the key of a record, which may lie in a nested object, as properties.name does."""

from typing import Any

from leapd.files.tables import headers


def path_to(record: Any, key: str) -> list[str] | None:
    """The names that lead to it, as the record spells them."""
    if type(record) is not dict:
        return None
    if key in record:
        return [key]
    names = list(map(str, record))
    if (place := headers.place_of(names, key)) is not None:
        return [names[place]]
    outer, point, inner = key.partition(".")
    within = path_to(record.get(outer), inner) if point else None
    return within and [outer, *within]


def pop(record: dict[str, Any], path: list[str]) -> Any:
    """An object that held nothing else goes too."""
    name, *rest = path
    if not rest:
        return record.pop(name, None)
    value = pop(record[name], rest)
    if not record[name]:
        del record[name]
    return value
