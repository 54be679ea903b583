"""Writes JSON Lines, which hold all of a database's data: see items.py for the way back."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

from leapclient.values import MAX_BRACKET_DEPTH, Item
from leapd.files.spelling import as_json
from leapd.query.planning.scope import Scope
from leapd.query.running.probes import Row
from leapd.store.editing import datums, declarations, prefixes
from leapd.store.model.backend import Table
from leapd.store.model.identity import Bracket, Identity, from_record
from leapd.store.views.view import any_match

_encode = json.JSONEncoder(ensure_ascii=False).encode


class JsonWriter:
    def __init__(self, scope: Scope) -> None:
        self.notes: list[str] = []
        self._view = scope.view
        self._check = scope.check

    def opening(self) -> Iterator[str]:
        view = self._view
        for prefix, iri in prefixes.read(view).items():
            yield _encode({"prefix": prefix, "iri": iri}) + "\n"
        for name, declared in declarations.read(view).items():
            rules = {rule: value for rule, value in declared._asdict().items() if value}
            yield _encode({"declare": name, **rules}) + "\n"
        for key, record in view.scan(Table.ITEMS, b""):
            self._check()
            identity = from_record(item := int.from_bytes(key), record)
            if isinstance(identity, Item | Bracket):
                yield from self._nameless(item, identity)
        for key, _ in view.scan(Table.DATUMS, b""):
            self._check()
            datum, props = datums.read(view, item := int.from_bytes(key))
            details = {"datum": self._datum(datum), "props": props or None}
            yield self._line(item, {k: value for k, value in details.items() if value is not None})

    def lines(self, triples: list[Row]) -> str:
        items = list(dict.fromkeys(chain.from_iterable(triples)))
        text = {}
        for item, identity in zip(items, self._view.identities(items, self._check), strict=True):
            text[item] = _encode(self._spelled(item, identity))
            if type(identity) is dict:
                self._check()
        return "".join(
            f'{{"attribute": {text[a]}, "object": {text[o]}, "value": {text[v]}}}\n'
            for a, o, v in triples
        )

    def _nameless(self, item: int, identity: Identity) -> Iterator[str]:
        """A line for what the triples will not tell of it, if only that it is there."""
        details: dict[str, Any] = {}
        if isinstance(identity, Bracket) and not self._is_small(identity):
            details["triple"] = list(map(self._item, identity.parts))
        if isinstance(identity, Bracket) and identity.name is not None:
            details["name"] = identity.name
        places = (0, item, 0), (0, 0, item), (item, 0, 0)
        if details or not any(any_match(self._view, *place) for place in places):
            yield self._line(item, details)

    def _line(self, item: int, details: dict[str, Any]) -> str:
        return _encode({"item": self._item(item), **details}) + "\n"

    def _item(self, item: int) -> Any:
        return self._spelled(item, self._view.identity(item)) if item else None

    def _spelled(self, item: int, identity: Identity | None) -> Any:
        if isinstance(identity, Bracket) and self._is_small(identity):
            return {"triple": list(map(self._item, identity.parts))}
        return {"item": item} if isinstance(identity, Item | Bracket | None) else as_json(identity)

    def _is_small(self, bracket: Bracket) -> bool:
        """Whether it is written out where it stands. A larger one goes by its number."""
        brackets = [bracket]
        for each in brackets:
            if len(brackets) > MAX_BRACKET_DEPTH:
                return False
            brackets += [p for p in self._view.identities(each.parts) if isinstance(p, Bracket)]
        return True

    def _datum(self, datum: datums.Stored) -> Any:
        # From the stored form, since in a Python set 1, 1.0 and True would be one.
        if not isinstance(datum, datums.Compound):
            return as_json(datum)
        kind, bounds, cells = datum
        if bounds is None:
            return self._collection(kind, cells)
        if kind in ("set", "list"):
            cells = [self._collection(kind, cell) for cell in cells]
        else:
            cells = self._collection("list", cells) if kind == "item" else as_json(cells)
        return {"array": kind, "bounds": bounds, "cells": cells}

    def _collection(self, kind: str, items: list[int]) -> Any:
        members = []
        for item in items:
            self._check()
            members.append(self._item(item))
        return {"set": members} if kind == "set" else members
