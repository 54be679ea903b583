"""A parser's position in a list of tokens."""

from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar


class HasKind(Protocol):
    @property
    def kind(self) -> str: ...


T = TypeVar("T", bound=HasKind)


class TokenCursor(Generic[T]):
    """The last token marks the end, and is read again and again."""

    def __init__(self, tokens: Sequence[T]) -> None:
        self._tokens = tokens
        self._index = 0

    def peek(self, ahead: int = 0) -> T:
        return self._tokens[min(self._index + ahead, len(self._tokens) - 1)]

    def take(self) -> T:
        token = self.peek()
        self._index += 1
        return token

    def accept(self, *kinds: str) -> T | None:
        return self.take() if self.peek().kind in kinds else None
