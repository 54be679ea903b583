"""Records that are stored by name, as those of reactions and schedules are."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import msgpack

from leapclient.errors import InvalidValue, NotFound
from leapd.store.model.backend import Table
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View, records_under
from leapd.tasks.pieces import Pause, never
from leapd.tasks.quoting import quoted

R = TypeVar("R", bound=Sequence[object])

_LONGEST_NAME = 255


class NamedRecords(Generic[R]):
    def __init__(self, noun: str, from_fields: Callable[..., R]) -> None:
        self.noun = noun
        self._prefix = noun.encode() + b":"
        self._from_fields = from_fields

    def check_name(self, name: str) -> None:
        if not 0 < len(name.encode()) <= _LONGEST_NAME:
            raise InvalidValue(f"the name of a {self.noun} must have 1 to {_LONGEST_NAME} bytes")

    def get(self, view: View, name: str) -> R | None:
        record = view.get(Table.META, self._prefix + name.encode())
        return None if record is None else self._from_fields(*msgpack.unpackb(record))

    def names(self, view: View) -> Iterator[str]:
        return (self._name_in(key) for key, _ in records_under(view, Table.META, self._prefix))

    def read_all(self, view: View, pause: Pause = never) -> dict[str, R]:
        """In order of name."""
        found = {}
        for key, record in records_under(view, Table.META, self._prefix):
            pause()
            found[self._name_in(key)] = self._from_fields(*msgpack.unpackb(record))
        return found

    def changed_in(self, draft: Draft) -> list[str]:
        keys = draft.records.get(Table.META, ())
        return [self._name_in(key) for key in keys if key.startswith(self._prefix)]

    def put(self, draft: Draft, name: str, content: R | None) -> None:
        record = None if content is None else packed(content)
        draft.put(Table.META, self._prefix + name.encode(), record)

    def remove(self, draft: Draft, name: str) -> None:
        self.check_name(name)
        if draft.get(Table.META, self._prefix + name.encode()) is None:
            raise NotFound(f"there is no {self.noun} {quoted(name)}")
        self.put(draft, name, None)

    def _name_in(self, key: bytes) -> str:
        return key[len(self._prefix) :].decode()
