"""A map of millions, in several dicts. A dict grows in one step, which is longer each time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, MutableMapping, Sequence
from itertools import chain
from typing import Any, TypeVar

K = TypeVar("K")
V = TypeVar("V")

MOST_IN_PART = 2**21 * 2 // 3 - 2**13
"""A dict grows when its table is two thirds full. This leaves room for one more piece."""


class SplitMap(MutableMapping[K, V]):
    """A key is in only one part. New keys go in the last."""

    def __init__(self, first: dict[K, V]) -> None:
        self.parts = [first, {}]

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __iter__(self) -> Iterator[K]:
        return chain.from_iterable(self.parts)

    def __contains__(self, key: object) -> bool:
        for part in self.parts:  # noqa: SIM110
            if key in part:
                return True
        return False

    def __getitem__(self, key: K) -> V:
        for part in self.parts:
            if key in part:
                return part[key]
        raise KeyError(key)

    def get(self, key: K, default: Any = None) -> Any:
        for part in self.parts:
            if key in part:
                return part[key]
        return default

    def __setitem__(self, key: K, value: V) -> None:
        for part in self.parts:
            if key in part:
                part[key] = value
                return
        self.parts[-1][key] = value
        self._make_room()

    def __delitem__(self, key: K) -> None:
        del next((part for part in self.parts if key in part), {})[key]

    def update(self, pairs: Mapping[K, V] | Iterable[tuple[K, V]]) -> None:  # type: ignore[override]
        new = dict(pairs)
        for part in self.parts[:-1]:
            for key in part.keys() & new.keys():
                part[key] = new.pop(key)
        self.parts[-1].update(new)
        self._make_room()

    def _make_room(self) -> None:
        if len(self.parts[-1]) >= MOST_IN_PART:
            self.parts.append({})


def with_room(growing: MutableMapping[K, V]) -> MutableMapping[K, V]:
    """The same map, to be used in its place from now on. It takes a piece without growing much."""
    is_full = type(growing) is dict and len(growing) >= MOST_IN_PART
    return SplitMap(growing) if is_full else growing  # type: ignore[arg-type]


def parts_of(whole: Mapping[K, V]) -> Sequence[Mapping[K, V]]:
    """Plain dicts, for work at their speed."""
    return whole.parts if type(whole) is SplitMap else (whole,)


def pairs_in(whole: Mapping[K, V]) -> Iterator[tuple[K, V]]:
    return chain.from_iterable(part.items() for part in parts_of(whole))
